/* Prepares the samples, runs the model on each second, and puts the result together. LICENSE has the terms. */
#include "apneakit.h"

#include <math.h>
#include <stdint.h>
#include <string.h>

#ifdef __FAST_MATH__
#error "Missing samples are NaN, which -ffast-math does not keep. Build without it."
#endif

{% include "stream/interface.h" %}


#define LARGEST_SAMPLE {{ c_float(largest_sample) }}
#define MIN_SECONDS {{ limits.min_seconds }}
#define WINDOW_S {{ limits.window_s }}

/* What the parts below share. */
typedef struct night night;
typedef struct preparation preparation;
typedef struct event_finder event_finder;
static void take_quarter(night *n, const float *channels);
static void give_event(night *n, float onset_s, float end_s);
static void give_up(night *n, apneakit_reason why);

{% include "stream/" + sensor.input_kind + ".c" %}


{% include "stream/events.c" %}


/* ---- The night ---- */

struct night {
    int is_started;
    apneakit_reason stopped; /* Why no more samples are taken. APNEAKIT_HAS_INDEX while they are. */
    apneakit_event_handler on_event;
    void *context;

    float second[APNEAKIT_RATE_HZ * APNEAKIT_CHANNELS];
    int quarters;
    int32_t seconds;     /* Of signal. */
    int32_t run_seconds; /* Those, and the empty ones that follow to bring out the last reports. */

    uint32_t left_out_s[APNEAKIT_LEFT_OUT_REASONS];
    uint32_t events;
    preparation preparation;
    event_finder event_finder;
    word memory[MEMORY_WORDS];
};

typedef char the_night_must_fit_the_state[sizeof(night) <= APNEAKIT_STATE_BYTES ? 1 : -1];

{% if sensor.input_kind in ("waveform", "acceleration") %}
static preparation *preparation_of(night *n) { return &n->preparation; }

{% endif %}
static void give_up(night *n, apneakit_reason why) { n->stopped = why; }

static void give_event(night *n, float onset_s, float end_s) {
    const apneakit_event event = {onset_s, end_s - onset_s};
    n->events++;
    if (n->on_event) n->on_event(&event, n->context);
}

/* A second counts under the first reason that holds for it. */
static void count_left_out(night *n, const float *report) {
    int reason = 0;
    while (reason < APNEAKIT_LEFT_OUT_MARGINS && !(report[REPORT_EXCLUDED + reason] > 0)) reason++;
    n->left_out_s[reason]++;
}

static void run_second(night *n) {
    float report[REPORT_ROWS];
    apneakit_graph_second(n->memory, ++n->run_seconds, n->second, report);
    const int32_t reported = n->run_seconds - DELAY_S - 1;
    if (reported < 0) return;
    if (reported < n->seconds) {
        revise_report(&n->preparation, reported, report);
        if (!(report[REPORT_USABLE] > 0)) count_left_out(n, report);
    }
    find_events(n, &n->event_finder, reported, report);
}

static void take_quarter(night *n, const float *channels) {
    memcpy(&n->second[n->quarters * APNEAKIT_CHANNELS], channels, APNEAKIT_CHANNELS * sizeof *channels);
    if (++n->quarters < APNEAKIT_RATE_HZ) return;
    n->quarters = 0;
    n->seconds++;
    run_second(n);
}

static void run_to_the_end(night *n) {
    const int32_t whole_windows_s = (n->seconds + WINDOW_S - 1) / WINDOW_S * WINDOW_S;
    const float nothing[REPORT_ROWS] = {0};
    for (int at = 0; at < APNEAKIT_RATE_HZ * APNEAKIT_CHANNELS; at++) n->second[at] = NAN;
    while (n->run_seconds < whole_windows_s + DELAY_S) run_second(n);
    for (int32_t after = 0; after < EVENT_DELAY_S; after++)
        find_events(n, &n->event_finder, whole_windows_s + after, nothing);
}

/* ---- The result ---- */

static int no_index(apneakit_result *result, apneakit_reason why) {
    const apneakit_result none = {NAN, 0, {NAN, NAN}, {NAN, NAN, NAN}, 0, -1, why, 0, {0}, 0, NAN{% for name in c.indices %}, NAN{% endfor %}};
    if (result) *result = none;
    return -1;
}

static apneakit_reason reason_for(const night *n, const float *figures) {
    const apneakit_reason refusal = why_refused(&n->preparation, figures);
    if (n->seconds < MIN_SECONDS) return APNEAKIT_TOO_SHORT;
    if (refusal != APNEAKIT_HAS_INDEX) return refusal;
    if (isfinite(figures[FIGURE_AHI])) return APNEAKIT_HAS_INDEX;
    return figures[FIGURE_ANALYZED_HOURS] * 3600 < MIN_SECONDS ? APNEAKIT_TOO_LITTLE_USABLE : APNEAKIT_TOO_LITTLE_CLEAR;
}

static void write_result(night *n, apneakit_result *result) {
    static const float cutoffs[] = {{ c_floats(m.cutoffs) }};
    float figures[FIGURE_ROWS];
    apneakit_graph_figures(n->memory, figures);
    const apneakit_reason reason = reason_for(n, figures);
    no_index(result, reason);
    result->analyzed_hours = figures[FIGURE_ANALYZED_HOURS];
    result->recording_hours = (float)n->seconds / 3600;
    for (int at = 0; at < APNEAKIT_LEFT_OUT_REASONS; at++) result->left_out_hours[at] = (float)n->left_out_s[at] / 3600;
    result->refused = reason >= APNEAKIT_NO_STEADY_BREATHING;
    if (reason != APNEAKIT_HAS_INDEX) return;

    result->ahi = figures[FIGURE_AHI];
    result->events = n->events;
    result->events_per_hour = (float)n->events / result->analyzed_hours;
{% for name in c.indices %}
    result->{{ name }} = figures[FIGURE_{{ name | upper }}];
{% endfor %}
    memcpy(result->ahi_interval, &figures[FIGURE_LOW], sizeof result->ahi_interval);
    memcpy(result->chance_over, &figures[FIGURE_OVER_5], sizeof result->chance_over);
    result->severity = 0;
    for (int at = 0; at < 3; at++) result->severity += result->ahi >= cutoffs[at];
}

/* ---- What apneakit.h declares ---- */

static night *night_of(apneakit_state *state) { return (night *)(void *)state; }

static apneakit_reason why_stopped(apneakit_state *state) {
    if (!state || !night_of(state)->is_started) return APNEAKIT_NOT_STARTED;
    return night_of(state)->stopped;
}

int apneakit_start(apneakit_state *state, double rate_hz) {
    if (!state) return -1;
    night *n = night_of(state);
    memset(n, 0, sizeof *n);
    n->is_started = 1;
{% if sensor.input_kind != "intervals" %}
    if (!(rate_hz >= APNEAKIT_MIN_RATE_HZ && rate_hz <= APNEAKIT_MAX_RATE_HZ)) {
        give_up(n, APNEAKIT_BAD_RATE);
        return -1;
    }
{% endif %}
    start_preparation(&n->preparation, rate_hz);
    apneakit_graph_start(n->memory);
    return 0;
}

void apneakit_on_event(apneakit_state *state, apneakit_event_handler handler, void *context) {
    if (!state) return;
    night_of(state)->on_event = handler;
    night_of(state)->context = context;
}

int apneakit_push(apneakit_state *state, const float raw[APNEAKIT_CHANNELS]) {
    if (!raw || why_stopped(state)) return -1;
    night *n = night_of(state);
    prepare(n, &n->preparation, raw);
    if (n->seconds > APNEAKIT_MAX_HOURS * 3600) give_up(n, APNEAKIT_TOO_LONG);
    return n->stopped ? -1 : 0;
}

int apneakit_so_far(apneakit_state *state, apneakit_result *result) {
    if (!result || why_stopped(state)) return no_index(result, why_stopped(state));
    write_result(night_of(state), result);
    return 0;
}

int apneakit_finish(apneakit_state *state, apneakit_result *result) {
    if (!result || why_stopped(state)) return no_index(result, why_stopped(state));
    night *n = night_of(state);
    finish_preparation(n, &n->preparation);
    run_to_the_end(n);
    write_result(n, result);
    give_up(n, APNEAKIT_ALREADY_FINISHED);
    return 0;
}

int apneakit_score(const float *signal, size_t samples, void *workspace, apneakit_result *result) {
    if (!signal || !workspace || !result) return no_index(result, APNEAKIT_NOT_STARTED);
    if (samples > APNEAKIT_MAX_SAMPLES) return no_index(result, APNEAKIT_TOO_LONG);
    night *n = night_of(workspace);
    apneakit_start(workspace, APNEAKIT_RATE_HZ);
    for (size_t at = 0; at < samples || n->quarters > 0; at++) {
        float channels[APNEAKIT_CHANNELS];
        for (size_t channel = 0; channel < APNEAKIT_CHANNELS; channel++)
            channels[channel] = at < samples ? signal[channel * samples + at] : NAN;
        take_quarter(n, channels);
    }
    run_to_the_end(n);
    write_result(n, result);
    return 0;
}

const char *apneakit_reason_name(apneakit_reason reason) {
    static const char names[][24] = {
{% for name in no_index_reasons %}
        "{{ name }}",
{% endfor %}
    };
    return (size_t)reason < sizeof names / sizeof *names ? names[reason] : "unknown";
}

const char *apneakit_left_out_name(apneakit_left_out reason) {
    static const char names[][24] = { {{- '"' }}{{ reasons | join('", "') }}", "margins"};
    return (size_t)reason < sizeof names / sizeof *names ? names[reason] : "unknown";
}
