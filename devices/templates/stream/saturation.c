/* ---- Preparing SpO2 ----
 * Each reading holds until the next, so that no code is averaged into its neighbours. */

#define ONE_READING (UINT64_C(1) << 32) /* Positions are fixed-point numbers, which do not drift in a night. */
#define LOWEST_FRACTION {{ c_float(limits.fractions[0]) }}
#define HIGHEST_FRACTION {{ c_float(limits.fractions[1]) }}
#define LOWEST_PERCENT {{ c_float(limits.possible_percent[0]) }}
#define HIGHEST_PERCENT {{ c_float(limits.possible_percent[1]) }}
#define MAX_STEP_S {{ c_float(limits.reading_step_s) }} /* From one reading to the next. */

struct preparation {
    uint64_t per_quarter;
    uint64_t to_next_quarter; /* From this reading's start to the middle of the next quarter second. */
    uint32_t fractions, percents; /* How many readings so far could be either. */
    uint32_t longest_step, step;  /* In pushes: what is allowed, and how many since the last reading. */
    uint32_t steps, long_steps;
};

static void start_preparation(preparation *p, double rate_hz) {
    p->per_quarter = (uint64_t)(rate_hz / APNEAKIT_RATE_HZ * (double)ONE_READING + 0.5);
    p->to_next_quarter = p->per_quarter / 2;
    p->longest_step = (uint32_t)(rate_hz * (double)MAX_STEP_S + 0.01);
}

static float in_percent(preparation *p, float x) {
    p->fractions += x > LOWEST_FRACTION && x < HIGHEST_FRACTION;
    p->percents += x > 100 * LOWEST_FRACTION && x < 100 * HIGHEST_FRACTION;
    return p->fractions > p->percents ? 100 * x : x;
}

static void time_readings(preparation *p, float percent) {
    p->step++;
    if (!(percent >= LOWEST_PERCENT && percent <= HIGHEST_PERCENT)) return;
    p->steps++;
    p->long_steps += p->step > p->longest_step;
    p->step = 0;
}

static void prepare(night *n, preparation *p, const float *raw) {
    const float percent = fabsf(*raw) < LARGEST_SAMPLE ? in_percent(p, *raw) : NAN;
    time_readings(p, percent);
    for (; p->to_next_quarter < ONE_READING; p->to_next_quarter += p->per_quarter) take_quarter(n, &percent);
    p->to_next_quarter -= ONE_READING;
}

static void finish_preparation(night *n, preparation *p) { (void)n, (void)p; }

static void revise_report(preparation *p, int32_t second, float *report) { (void)p, (void)second, (void)report; }

static apneakit_reason why_refused(const preparation *p, const float *figures) {
    const int is_sparse = p->steps > 1 && p->long_steps > p->steps / 2;
    return is_sparse || figures[FIGURE_REFUSED] > 0 ? APNEAKIT_SPOT_READINGS : APNEAKIT_HAS_INDEX;
}
