/* ---- Rhythms that are no breathing ----
 * A hum near 3.3 or 4.7 Hz looks like fast breathing at 4 Hz, but not at the sensor's own rate. With a rate that is far
 * too low, each breath looks like the cycle of an event, and with one far too high, little is left at 4 Hz.
 * `apneakit score` finds these in the whole night's spectrum. Here, most windows of 30 s must show them. */

#define RHYTHM_WINDOW (30 * APNEAKIT_RATE_HZ)
#define MIN_REAL_POWER_SHARE {{ c_float(limits.real_power_share) }} /* Of the fast band at 4 Hz, what must be in the raw signal. */
#define MIN_STEADY_SHARE {{ c_float(limits.steady_share) }}
#define DRIFT_FROM_HZ 0.001f
#define SLOW_FROM_HZ 0.01f /* Breathing at a twenty-fifth of its pace. */
#define TOO_FAST_FROM_HZ 1.0f
#define TOO_FAST_TO_HZ 4.0f
/* Our choices. In our real severe nights, the slow band is this far above the breathing in at most a fifth of the
 * windows, and the steady share is 0.48 or more. */
#define FAR_ABOVE 10
#define SURELY_STEADY_SHARE 0.4f

/* Two state-variable filters in turn. Unlike a biquad, they stay exact in float at any rate. */
typedef struct {
    float tuning, damping;
    float state[2][2];
    float power;
    uint32_t samples;
} band;

typedef struct {
    band drift, slow, breathing, fast; /* At 4 Hz. */
    band fast_in_raw, too_fast_in_raw;
    uint32_t windows, hum_windows, slow_windows, far_slow_windows, far_fast_windows;
    uint32_t lone_hum_windows; /* With nothing slower beside it, the hum may be the breathing at a wrong rate. */
} rhythms;

static void start_band(band *b, float low_hz, float high_hz, float rate_hz) {
    const float centre_hz = sqrtf(low_hz * high_hz);
    b->tuning = tanf(PI * centre_hz / rate_hz);
    b->damping = (high_hz - low_hz) / centre_hz;
}

static void feed(band *b, float x) {
    for (int stage = 0; stage < 2; stage++) {
        float *state = b->state[stage];
        const float passed = (state[0] + b->tuning * (x - state[1])) / (1 + b->tuning * (b->tuning + b->damping));
        state[0] = 2 * passed - state[0];
        state[1] += 2 * b->tuning * passed;
        x = b->damping * passed;
    }
    b->power += x * x;
    b->samples++;
}

/* The mean power since the last call. */
static float take_power(band *b) {
    const float power = b->power / (float)b->samples;
    b->power = 0;
    b->samples = 0;
    return power;
}

static void start_rhythms(rhythms *r, double rate_hz) {
    start_band(&r->drift, DRIFT_FROM_HZ, SLOW_FROM_HZ, APNEAKIT_RATE_HZ);
    start_band(&r->slow, SLOW_FROM_HZ, {{ c_float(limits.slowest_breathing_hz) }}, APNEAKIT_RATE_HZ);
    start_band(&r->breathing, {{ limits.breathing_band_hz | map("string") | join("f, ") }}f, APNEAKIT_RATE_HZ);
    start_band(&r->fast, {{ limits.hum_band_hz | map("string") | join("f, ") }}f, APNEAKIT_RATE_HZ);
    if (rate_hz > APNEAKIT_RATE_HZ) start_band(&r->fast_in_raw, {{ limits.hum_band_hz | map("string") | join("f, ") }}f, (float)rate_hz);
    if (rate_hz > 2 * TOO_FAST_TO_HZ) start_band(&r->too_fast_in_raw, TOO_FAST_FROM_HZ, TOO_FAST_TO_HZ, (float)rate_hz);
}

static void add_raw_to_rhythms(rhythms *r, float x) {
    feed(&r->fast_in_raw, x);
    feed(&r->too_fast_in_raw, x);
}

static void add_to_rhythms(rhythms *r, float mean) {
    feed(&r->drift, mean);
    feed(&r->slow, mean);
    feed(&r->breathing, mean);
    feed(&r->fast, mean);
    if (r->fast.samples < RHYTHM_WINDOW) return;

    const float drift = take_power(&r->drift);
    const float slow = take_power(&r->slow);
    const float breathing = take_power(&r->breathing);
    const float fast = take_power(&r->fast);
    const float fast_in_raw = take_power(&r->fast_in_raw);
    const int is_alias = r->fast_in_raw.tuning > 0 && fast_in_raw < MIN_REAL_POWER_SHARE * fast;
    const int is_hum = is_alias && fast > breathing;
    r->windows++;
    r->hum_windows += is_hum;
    r->lone_hum_windows += is_hum && fast > slow + drift;
    r->slow_windows += slow > breathing && slow > drift;
    r->far_slow_windows += slow > FAR_ABOVE * breathing && slow > drift;
    r->far_fast_windows += take_power(&r->too_fast_in_raw) > FAR_ABOVE * (slow + breathing + fast);
}

static apneakit_reason why_no_breathing(const rhythms *r, float steady_share) {
    const uint32_t half = r->windows / 2;
    if (r->hum_windows > half) return r->lone_hum_windows > half ? APNEAKIT_WRONG_TIME_BASE : APNEAKIT_ONLY_HUM;
    const int is_too_slow = r->far_slow_windows > half || (r->slow_windows > half && steady_share < MIN_STEADY_SHARE);
    const int is_too_fast = r->far_fast_windows > half && steady_share < SURELY_STEADY_SHARE;
    return is_too_slow || is_too_fast ? APNEAKIT_WRONG_TIME_BASE : APNEAKIT_HAS_INDEX;
}
