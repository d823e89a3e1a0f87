    float ahi;             /* Events per hour. NaN means no index: never show that as 0 or as normal. */
    float analyzed_hours;  /* An index needs one. */
    float ahi_interval[2]; /* Holds the reference in 90% of nights. NaN where the model has none. */
    float chance_over[3];  /* Of a reference AHI of 5, 15 and 30 or more. */
    int refused;           /* 1 where the signal was long enough, but does not support an index. */
    int severity;          /* 0 normal, 1 mild, 2 moderate, 3 severe, and -1 with no index. */
