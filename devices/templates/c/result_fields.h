    float ahi;             /* Events per hour. NaN means no index: never show that as 0 or as normal. */
    float analyzed_hours;  /* The hours of usable signal. An index needs at least 1, and under 4 is doubtful. */
    float ahi_interval[2]; /* A laboratory's AHI lies between these in 90% of nights. NaN if unknown. */
    float chance_over[3];  /* From 0 to 1: that a laboratory would find an AHI of 5, 15 and 30 or more. */
    int refused;           /* 1 where the signal was long enough, but does not support an index. */
    int severity;          /* 0 normal, 1 mild, 2 moderate, 3 severe, and -1 with no index. */
