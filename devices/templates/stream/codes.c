/* ---- A logger's codes ----
 * A value such as -9999, or 0 from a converter centred on 2048, is a missing sample once it has come back exactly, and
 * stands apart from all others. One visit is not enough, however long: that may be a movement that reached the rail. */

#define MIN_CODE_REPEATS {{ limits.code_repeats }}
#define MAX_CODE_SHARE {{ c_float(limits.code_share) }}
#define MIN_GAP_OVER_USUAL {{ c_float(limits.code_gap_over_usual) }}
#define MIN_GAP_SHARE {{ c_float(limits.code_gap_share) }}
#define ZERO_OFF_CENTRE {{ c_float(limits.zero_off_centre) }}
#define BESIDE_ZERO {{ c_float(limits.beside_zero) }}
#define TRACKING_GAIN 0.01f /* At four updates a second, the centre and the usual deviation follow within a minute. */

typedef struct {
    uint32_t samples, visits;
} recurrence;

typedef struct {
    float value;
    float runner_up;
    recurrence seen;
} extreme;

typedef struct {
    uint32_t samples;
    uint32_t tracked_every;
    float last_tracked;
    float last;
    int is_repeat; /* This sample equals the last. */
    float centre, usual; /* Estimates of the median, and of the median deviation from it. */
    extreme top, bottom; /* The bottom is the top of the negated signal. */
    recurrence zeros;
    uint32_t near_zeros;
} code_finder;

static void start_code_finder(code_finder *c, double rate_hz) {
    const extreme none = {-INFINITY, -INFINITY, {0, 0}};
    c->tracked_every = (uint32_t)(rate_hz / APNEAKIT_RATE_HZ) | 1u;
    c->centre = c->last = c->last_tracked = NAN;
    c->top = c->bottom = none;
}

/* Only a signal that moves is followed, so that a flat stretch does not shrink the usual deviation. */
static void track(code_finder *c, float x) {
    const int has_moved = x != c->last_tracked;
    if (c->usual == 0 && has_moved) { /* Start from the first change. */
        c->usual = isnan(c->last_tracked) ? 0 : fabsf(x - c->last_tracked);
        c->centre = x;
    } else if (has_moved) {
        const float deviation = x - c->centre;
        c->centre += copysignf(TRACKING_GAIN * c->usual, deviation);
        c->usual *= fabsf(deviation) > c->usual ? 1 + TRACKING_GAIN : 1 - TRACKING_GAIN;
    }
    c->last_tracked = x;
}

static int recurs_as_a_code_does(const code_finder *c, recurrence *seen) {
    seen->samples++;
    seen->visits += !c->is_repeat;
    const int is_floor = (float)seen->samples >= MAX_CODE_SHARE * (float)c->samples;
    return c->usual > 0 && seen->visits >= MIN_CODE_REPEATS && !is_floor;
}

static int is_lone_extreme(const code_finder *c, extreme *e, float x, float centre) {
    if (x > e->value) {
        e->runner_up = e->value;
        e->value = x;
        e->seen.samples = e->seen.visits = 0;
    }
    if (x < e->value) {
        e->runner_up = fmaxf(e->runner_up, x);
        return 0;
    }
    const float gap = x - e->runner_up;
    const int stands_apart = gap > MIN_GAP_OVER_USUAL * c->usual && gap > MIN_GAP_SHARE * fabsf(x - centre);
    return recurs_as_a_code_does(c, &e->seen) && stands_apart;
}

static int is_lone_zero(code_finder *c, float x) {
    if (x != 0) {
        c->near_zeros += fabsf(x) < BESIDE_ZERO * c->usual;
        return 0;
    }
    const int is_off_centre = fabsf(c->centre) > ZERO_OFF_CENTRE * c->usual;
    return recurs_as_a_code_does(c, &c->zeros) && is_off_centre && 2 * c->near_zeros < c->zeros.samples;
}

static int is_code(code_finder *c, float x) {
    c->is_repeat = x == c->last;
    c->last = x;
    if (c->samples++ % c->tracked_every == 0) track(c, x);
    const int is_top = is_lone_extreme(c, &c->top, x, c->centre);
    const int is_bottom = is_lone_extreme(c, &c->bottom, -x, -c->centre);
    return is_lone_zero(c, x) || is_top || is_bottom;
}
