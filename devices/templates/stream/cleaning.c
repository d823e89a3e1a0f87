/* ---- Cleaning the intervals between beats ----
 * One that spans missed beats is divided. One far from its neighbours' median is set aside. So are beats amid a block
 * that scatters widely and in no pattern, as in atrial fibrillation: cleaning would make it look smooth. */

#define SHORTEST_INTERVAL_S {{ c_float(limits.interval_s[0]) }}
#define LONGEST_INTERVAL_S {{ c_float(limits.interval_s[1]) }}
#define USUAL_OVER_BEATS {{ limits.usual_over_beats }}
#define FEWEST_SPANNED {{ c_float(limits.missed_spans[0]) }}
#define MOST_SPANNED {{ c_float(limits.missed_spans[1]) }}
#define NEIGHBOURS {{ limits.neighbours }}
#define MAX_DEVIATION {{ c_float(limits.deviation) }}
#define BLOCK_BEATS {{ limits.block_beats }}
#define MIN_SCATTER {{ c_float(limits.scatter) }}
#define MAX_AUTOCORRELATION {{ c_float(limits.autocorrelation) }}
#define PATTERN_BEATS {{ limits.pattern_beats }}
#define MAX_LOG_DEVIATION {{ c_float(limits.log_deviation) }}
#define HOP_BEATS {{ limits.hop_beats }} /* So many beats share one block. */
#define MARGIN_BEATS ((BLOCK_BEATS - HOP_BEATS) / 2)

/* An interval is judged once so many later ones have come. */
#define LAG_BEATS (HOP_BEATS + MARGIN_BEATS + USUAL_OVER_BEATS / 2)
#define RING_BEATS (BLOCK_BEATS + USUAL_OVER_BEATS)

typedef struct {
    int32_t count;
    float value[RING_BEATS];
} beat_ring;

typedef struct {
    beat_ring given; /* Negative where the interval was missing, and its length is a guess. */
    beat_ring divided;
    int is_patternless; /* The block of the interval that was judged last. */
    float block[BLOCK_BEATS], sorted[BLOCK_BEATS];
} cleaner;

static void append(beat_ring *ring, float value) { ring->value[ring->count++ % RING_BEATS] = value; }

/* Beyond either end, the intervals are mirrored. */
static float interval_at(const beat_ring *ring, int32_t at) {
    if (at < 0) at = -1 - at;
    at %= 2 * ring->count;
    if (at >= ring->count) at = 2 * ring->count - 1 - at;
    return fabsf(ring->value[at % RING_BEATS]);
}

/* Sorts the values, by Shell's method, which needs neither heap nor recursion. */
static float median(float *values, int count) {
    for (int gap = count / 2; gap > 0; gap /= 2) {
        for (int next = gap; next < count; next++) {
            const float value = values[next];
            int at = next;
            for (; at >= gap && values[at - gap] > value; at -= gap) values[at] = values[at - gap];
            values[at] = value;
        }
    }
    return (values[(count - 1) / 2] + values[count / 2]) / 2;
}

static float median_around(cleaner *c, const beat_ring *ring, int32_t centre, int count) {
    for (int at = 0; at < count; at++) c->sorted[at] = interval_at(ring, centre - count / 2 + at);
    return median(c->sorted, count);
}

static void divide_next(cleaner *c) {
    const float interval = interval_at(&c->given, c->divided.count);
    const float spanned = interval / median_around(c, &c->given, c->divided.count, USUAL_OVER_BEATS);
    const int spans_missed_beats = spanned > FEWEST_SPANNED && spanned < MOST_SPANNED;
    append(&c->divided, spans_missed_beats ? interval / rintf(spanned) : interval);
}

static float covariance(const float *block, int lag) {
    float sum = 0;
    for (int at = lag; at < BLOCK_BEATS; at++) sum += block[at] * block[at - lag];
    return sum;
}

static int is_patternless(cleaner *c, int32_t first) {
    float *block = c->block;
    for (int at = 0; at < BLOCK_BEATS; at++) c->sorted[at] = block[at] = logf(interval_at(&c->divided, first + at));
    const float centre = median(c->sorted, BLOCK_BEATS);
    float sum = 0;
    for (int at = 0; at < BLOCK_BEATS; at++) {
        block[at] = fminf(fmaxf(block[at] - centre, -MAX_LOG_DEVIATION), MAX_LOG_DEVIATION);
        sum += block[at];
    }

    for (int at = 1; at < BLOCK_BEATS; at++) c->sorted[at - 1] = fabsf(block[at] - block[at - 1]);
    if (median(c->sorted, BLOCK_BEATS - 1) <= MIN_SCATTER) return 0;

    for (int at = 0; at < BLOCK_BEATS; at++) block[at] -= sum / BLOCK_BEATS;
    const float variance = covariance(block, 0);
    for (int lag = 1; lag <= PATTERN_BEATS; lag++)
        if (fabsf(covariance(block, lag)) >= MAX_AUTOCORRELATION * variance) return 0;
    return 1;
}

/* The interval after cleaning, or NaN if it is set aside. Call it for each interval in turn. */
static float cleaned(cleaner *c, int32_t at) {
    if (at % HOP_BEATS == 0) c->is_patternless = is_patternless(c, at - MARGIN_BEATS);
    const float interval = interval_at(&c->divided, at);
    const float usual = median_around(c, &c->divided, at, NEIGHBOURS);
    const int is_in_range = interval >= SHORTEST_INTERVAL_S && interval <= LONGEST_INTERVAL_S;
    const int is_like_neighbours = fabsf(interval - usual) <= MAX_DEVIATION * usual;
    return is_in_range && is_like_neighbours && !c->is_patternless ? interval : NAN;
}
