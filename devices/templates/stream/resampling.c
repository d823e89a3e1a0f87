/* ---- From the sensor's rate to 4 Hz ----
 * Gaps of up to a second are bridged. A signal slower than 4 Hz is interpolated. Each quarter second is averaged. */

#define ONE_SAMPLE (UINT64_C(1) << 32) /* Positions are fixed-point numbers, which do not drift in a night. */
#define SINC_LOBES {{ limits.sinc_lobes }}
#define PI 3.14159265f

static void take_mean(night *n, const float *mean);
static preparation *preparation_of(night *n);

typedef struct {
    float channel[APNEAKIT_CHANNELS]; /* Either all are NaN, or none is. */
} sample;

typedef struct {
    int32_t longest_gap;
    int32_t gap; /* Samples that are missing since `last`. */
    sample last;

    int factor; /* By which a slow signal's rate is raised. */
    int32_t in_history;
    sample history[2 * SINC_LOBES];

    uint64_t per_quarter;
    uint64_t left; /* Of this quarter second. */
    int has_first;
    sample first; /* Only differences from it are summed, so that a constant stays exactly constant. */
    sample sum;
} resampler;

static sample missing_sample(void) {
    sample none;
    for (int channel = 0; channel < APNEAKIT_CHANNELS; channel++) none.channel[channel] = NAN;
    return none;
}

static int is_missing(sample x) { return isnan(x.channel[0]); }

static void start_resampler(resampler *r, double rate_hz) {
    r->longest_gap = (int32_t)(rate_hz + 0.5);
    r->last = missing_sample();
    for (int at = 0; at < 2 * SINC_LOBES; at++) r->history[at] = missing_sample();
    r->factor = 1;
    if (rate_hz < APNEAKIT_RATE_HZ) {
        const float ratio = (float)(APNEAKIT_RATE_HZ / rate_hz);
        r->factor = (int)(ratio == floorf(ratio) ? ratio : ceilf(2 * ratio));
    }
    r->per_quarter = (uint64_t)(rate_hz * r->factor / APNEAKIT_RATE_HZ * (double)ONE_SAMPLE + 0.5);
    r->left = r->per_quarter;
}

static void average(night *n, resampler *r, sample x) {
    if (!r->has_first) r->first = x;
    r->has_first = 1;
    const int ends_quarter = r->left <= ONE_SAMPLE;
    const float share = ends_quarter ? (float)r->left / (float)ONE_SAMPLE : 1;
    for (int channel = 0; channel < APNEAKIT_CHANNELS; channel++)
        r->sum.channel[channel] += share * (x.channel[channel] - r->first.channel[channel]);
    if (!ends_quarter) {
        r->left -= ONE_SAMPLE;
        return;
    }

    sample mean;
    const float samples = (float)r->per_quarter / (float)ONE_SAMPLE;
    for (int channel = 0; channel < APNEAKIT_CHANNELS; channel++) {
        mean.channel[channel] = r->first.channel[channel] + r->sum.channel[channel] / samples;
        r->sum.channel[channel] = 0;
    }
    const uint64_t in_next_quarter = ONE_SAMPLE - r->left;
    r->left = r->per_quarter - in_next_quarter;
    r->first = x;
    r->has_first = in_next_quarter > 0;
    take_mean(n, mean.channel);
}

static float sinc(float x) { return x == 0 ? 1 : sinf(PI * x) / (PI * x); }

/* Lanczos's kernel, `phase` of a sample after `*x`. Where a neighbour is missing, the nearer one stands in. */
static float between(const sample *x, int channel, float phase) {
    const float here = x->channel[channel];
    const int is_next_equal = x[1].channel[channel] == here;
    const int is_held = is_next_equal && (x[-1].channel[channel] == here || x[2].channel[channel] == here);
    if (is_held || isnan(here)) return here;

    float sum = 0, total_weight = 0;
    for (int side = -1; side <= 1; side += 2) {
        float value = here;
        for (int distance = 0; distance < SINC_LOBES; distance++) {
            const int at = side < 0 ? -distance : distance + 1;
            const float lag = phase - (float)at;
            const float weight = sinc(lag) * sinc(lag / SINC_LOBES);
            if (!is_missing(x[at])) value = x[at].channel[channel];
            sum += weight * value;
            total_weight += weight;
        }
    }
    return sum / total_weight;
}

static void interpolate(night *n, resampler *r, sample x) {
    if (r->factor == 1) {
        average(n, r, x);
        return;
    }
    memmove(r->history, r->history + 1, sizeof r->history - sizeof x);
    r->history[2 * SINC_LOBES - 1] = x;
    if (++r->in_history <= SINC_LOBES) return;
    for (int part = 0; part < r->factor; part++) {
        sample found;
        for (int channel = 0; channel < APNEAKIT_CHANNELS; channel++)
            found.channel[channel] = between(&r->history[SINC_LOBES - 1], channel, (float)part / (float)r->factor);
        average(n, r, found);
    }
}

/* Fills a short gap with a straight line to `next`. At either end of the night, the line is level. */
static void bridge(night *n, resampler *r, sample next) {
    const sample last = is_missing(r->last) ? next : r->last;
    for (int32_t at = 1; at <= r->gap; at++) {
        const float share = (float)at / (float)(r->gap + 1);
        sample x = last;
        for (int channel = 0; channel < APNEAKIT_CHANNELS; channel++)
            x.channel[channel] += share * (next.channel[channel] - last.channel[channel]);
        interpolate(n, r, x);
    }
}

static void resample(night *n, resampler *r, sample x) {
    if (!is_missing(x)) {
        if (r->gap <= r->longest_gap) bridge(n, r, x);
        r->gap = 0;
        r->last = x;
        interpolate(n, r, x);
    } else if (r->gap > r->longest_gap) {
        interpolate(n, r, x);
    } else if (++r->gap > r->longest_gap) {
        for (int32_t at = 0; at < r->gap; at++) interpolate(n, r, x);
    }
}

static void finish_resampler(night *n, resampler *r) {
    if (r->gap <= r->longest_gap) bridge(n, r, r->last);
    if (r->factor == 1) return;
    for (int at = 0; at < SINC_LOBES; at++) interpolate(n, r, missing_sample());
}
