{% include "stream/resampling.c" %}


{% include "stream/codes.c" %}


{% include "stream/rhythm.c" %}


/* ---- A converter too coarse for breaths ---- */

#define COARSE_WINDOW_S {{ limits.coarse_window_s }}
#define MIN_STEPS_PER_BREATH {{ c_float(limits.steps_per_breath) }}
#define MIN_REPEAT_SHARE {{ c_float(limits.repeat_share) }} /* Where fewer samples repeat, the steps are too fine to matter. */
#define MIN_COARSE_SHARE {{ c_float(limits.larger_breaths) }} /* Of the windows in which the signal moves. */

typedef struct {
    uint32_t window, samples, repeats;
    float last, lowest, highest;
    float smallest_step;
    uint32_t moving_windows, coarse_windows;
    float repeat_shares; /* Their sum over the moving windows. */
} converter;

static void add_to_converter(converter *c, float x) {
    if (c->samples++ == 0) {
        c->lowest = c->highest = x;
        c->repeats = 0;
    } else if (x == c->last) {
        c->repeats++;
    } else {
        c->smallest_step = fminf(c->smallest_step, fabsf(x - c->last));
        c->lowest = fminf(c->lowest, x);
        c->highest = fmaxf(c->highest, x);
    }
    c->last = x;
    if (c->samples < c->window) return;

    c->samples = 0;
    if (c->highest == c->lowest) return;
    c->moving_windows++;
    c->coarse_windows += c->highest - c->lowest < MIN_STEPS_PER_BREATH * c->smallest_step;
    c->repeat_shares += (float)c->repeats / (float)(c->window - 1);
}

static int is_too_coarse(const converter *c) {
    const float moving = (float)c->moving_windows;
    return c->repeat_shares >= MIN_REPEAT_SHARE * moving && (float)c->coarse_windows > MIN_COARSE_SHARE * moving;
}

/* ---- Preparing a breathing waveform ---- */

struct preparation {
    resampler resampler;
    code_finder codes;
    rhythms rhythms;
    converter converter;
    float offset;  /* Subtracted, so that float keeps the detail. */
    float scale;   /* A power of two, from the signal's first change. 0 until then. */
    int32_t held;  /* How many samples the signal has kept its first value for. */
};

static void start_preparation(preparation *p, double rate_hz) {
    start_resampler(&p->resampler, rate_hz);
    start_code_finder(&p->codes, rate_hz);
    start_rhythms(&p->rhythms, rate_hz);
    p->converter.window = (uint32_t)(COARSE_WINDOW_S * rate_hz + 0.5);
    p->converter.smallest_step = INFINITY;
}

static float centred(preparation *p, float x) {
    if (p->scale > 0) return (x - p->offset) * p->scale;
    if (p->held == 0) p->offset = x;
    if (x == p->offset) {
        p->held += p->held < INT32_MAX;
        return 0;
    }
    if (p->held > p->resampler.longest_gap) { /* What came before was a sensor that was off, at any level. */
        p->offset = x;
        p->held = 1;
        return 0;
    }
    int exponent;
    frexpf(x - p->offset, &exponent);
    p->scale = ldexpf(1, -exponent);
    return (x - p->offset) * p->scale;
}

static void prepare(night *n, preparation *p, const float *raw) {
    sample x = missing_sample();
    if (fabsf(*raw) < {{ c_float(limits.wild) }} && !is_code(&p->codes, *raw)) {
        const float value = centred(p, *raw);
        if (fabsf(value) < LARGEST_SAMPLE) {
            x.channel[0] = value;
            add_to_converter(&p->converter, *raw);
            add_raw_to_rhythms(&p->rhythms, value);
        }
    }
    resample(n, &p->resampler, x);
}

static void take_mean(night *n, const float *mean) {
    if (!isnan(*mean)) add_to_rhythms(&preparation_of(n)->rhythms, *mean);
    take_quarter(n, mean);
}

static void finish_preparation(night *n, preparation *p) { finish_resampler(n, &p->resampler); }

static void revise_report(preparation *p, int32_t second, float *report) { (void)p, (void)second, (void)report; }

static apneakit_reason why_refused(const preparation *p, const float *figures) {
    if (is_too_coarse(&p->converter)) return APNEAKIT_TOO_COARSE;
    const apneakit_reason rhythm = why_no_breathing(&p->rhythms, figures[FIGURE_STEADY_SHARE]);
    if (rhythm == APNEAKIT_WRONG_TIME_BASE) return rhythm;
    if (figures[FIGURE_REFUSED] > 0) return APNEAKIT_NO_STEADY_BREATHING;
    return isfinite(figures[FIGURE_AHI]) ? rhythm : APNEAKIT_HAS_INDEX; /* A hum that the gate left out needs no more. */
}
