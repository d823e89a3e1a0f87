{% include "stream/resampling.c" %}


/* ---- Preparing an accelerometer's three axes ---- */

#define MAX_G {{ c_float(limits.max_g) }}             /* A larger value is a logger's code. */
#define MAX_STEP_G {{ c_float(limits.max_step_g) }}        /* Breathing does not show through coarser steps. */
#define MAX_LENGTH_SPREAD {{ c_float(limits.length_spread) }} /* Gravity keeps most samples this near their usual length. */
#define TRACKING_GAIN 0.002f

struct preparation {
    resampler resampler;
    float gravity; /* An estimate of the samples' median length. */
    float gravity_sum;
    uint32_t quarters;
    uint32_t samples, samples_near_gravity;
    float smallest_step;
};

static void start_preparation(preparation *p, double rate_hz) {
    start_resampler(&p->resampler, rate_hz);
    p->smallest_step = INFINITY;
}

/* Some devices subtract gravity. */
static int shows_gravity(const preparation *p) { return p->samples_near_gravity > p->samples / 2; }

static void follow_gravity(preparation *p, float length) {
    if (p->gravity == 0) p->gravity = length;
    p->gravity *= length > p->gravity ? 1 + TRACKING_GAIN : 1 - TRACKING_GAIN;
    p->samples++;
    p->samples_near_gravity += fabsf(length - p->gravity) < MAX_LENGTH_SPREAD * p->gravity;
}

/* ActiGraph's software writes zeros for the time that a device slept. */
static int is_measured(preparation *p, const float *raw) {
    const float length = sqrtf(raw[0] * raw[0] + raw[1] * raw[1] + raw[2] * raw[2]);
    if (!(length < LARGEST_SAMPLE)) return 0;
    if (length == 0) return p->samples > 0 && !shows_gravity(p);
    follow_gravity(p, length);
    return !(shows_gravity(p) && length > MAX_G * p->gravity);
}

static void prepare(night *n, preparation *p, const float *raw) {
    sample x = missing_sample();
    if (is_measured(p, raw)) {
        for (int axis = 0; axis < APNEAKIT_CHANNELS; axis++) {
            const float step = fabsf(raw[axis] - p->resampler.last.channel[axis]);
            if (step > 0) p->smallest_step = fminf(p->smallest_step, step);
            x.channel[axis] = raw[axis];
        }
    }
    resample(n, &p->resampler, x);
}

static void take_mean(night *n, const float *mean) {
    preparation *p = preparation_of(n);
    if (!isnan(*mean)) {
        p->gravity_sum += p->gravity;
        p->quarters++;
    }
    take_quarter(n, mean);
}

static void finish_preparation(night *n, preparation *p) { finish_resampler(n, &p->resampler); }

static void revise_report(preparation *p, int32_t second, float *report) { (void)p, (void)second, (void)report; }

static apneakit_reason why_refused(const preparation *p, const float *figures) {
    const float step_g = p->smallest_step * (float)p->quarters / p->gravity_sum;
    if (shows_gravity(p) && isfinite(step_g) && step_g > MAX_STEP_G) return APNEAKIT_TOO_COARSE;
    return figures[FIGURE_REFUSED] > 0 ? APNEAKIT_NO_STEADY_BREATHING : APNEAKIT_HAS_INDEX;
}
