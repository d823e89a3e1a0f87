/* Estimates a night's apnea-hypopnea index (AHI) from samples as they come. The AHI, or "index", is the number of
 * breathing events per hour. CONTRACT.md says more, and LICENSE has the terms.
{% for caution in c.cautions %}
 *
 * WARNING: {{ caution }}
{% endfor %}
 *
 *     static apneakit_state state;
 *     apneakit_start(&state, rate_hz);
 *
 *     float sample[APNEAKIT_CHANNELS] = {{ "{x, y, z}" if c.channels == 3 else "{reading}" }};
 *     apneakit_push(&state, sample);      for each sample
 *
 *     apneakit_finish(&state, &result);
 *
 * The state is all the memory there is, beside the stack. Calls on one state must not overlap. */
#ifndef APNEAKIT_H
#define APNEAKIT_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define APNEAKIT_CHANNELS {{ c.channels }}
#define APNEAKIT_STATE_BYTES {{ c.state_bytes }}
#define APNEAKIT_MAX_HOURS {{ c.max_hours }}
#define APNEAKIT_MIN_RATE_HZ {{ c.min_rate_hz }}
#define APNEAKIT_MAX_RATE_HZ {{ limits.max_rate_hz }}

/* Its content is private. */
typedef union {
    unsigned char bytes[APNEAKIT_STATE_BYTES];
    uint64_t aligned_as_a_number;
    void *aligned_as_a_pointer;
} apneakit_state;

/* Whether the night has an AHI, and if not, why. */
typedef enum {
{% for name, meaning in no_index_reasons.items() %}
    {{ "%-29s" | format("APNEAKIT_" + name | upper + ("" if loop.last else ",")) }} /* {{ meaning }} */
{% endfor %}
} apneakit_reason;

/* Why time was left out. */
typedef enum {
{% for name in reasons %}
    {{ "%-32s" | format("APNEAKIT_LEFT_OUT_" + name | upper + ",") }} /* {{ sensor.reasons[name] }} */
{% endfor %}
    APNEAKIT_LEFT_OUT_MARGINS,       /* the seconds beside those stretches */
    APNEAKIT_LEFT_OUT_REASONS
} apneakit_left_out;

typedef struct {
{% include "c/result_fields.h" %}

    apneakit_reason reason;
    float recording_hours;
    float left_out_hours[APNEAKIT_LEFT_OUT_REASONS];
    uint32_t events;       /* How many were found. 0 with no index. */
    float events_per_hour; /* `events` divided by `analyzed_hours`, or NaN. Show `ahi`, which is calibrated. */
{% for name in c.indices %}
    float {{ name }};            /* Falls of SpO2 by {{ name[-1] }} points or more, per hour. NaN with no index. */
{% endfor %}
} apneakit_result;

typedef struct {
    float onset_s; /* From the first {{ "beat" if sensor.input_kind == "intervals" else "sample" }}. */
    float duration_s;
} apneakit_event;

typedef void (*apneakit_event_handler)(const apneakit_event *event, void *context);

{% if sensor.input_kind == "intervals" %}
/* Begins a night, whatever the state held. `rate_hz` is ignored. Returns 0, or -1 for a null pointer. */
{% else %}
/* Begins a night, whatever the state held. `rate_hz` is the sensor's own rate. Returns 0, or -1 for a bad one. */
{% endif %}
int apneakit_start(apneakit_state *state, double rate_hz);

/* Optional, after apneakit_start. apneakit_push and apneakit_finish then call `handler` for each event, in order, about
 * {{ c.delay_min }} minutes after the event has ended. The handler must not call any function here on the same state.
 * If the night ends with no index, discard its events. */
void apneakit_on_event(apneakit_state *state, apneakit_event_handler handler, void *context);

{% if sensor.input_kind == "intervals" %}
/* Takes the time from one heartbeat to the next, in seconds, uncleaned. After a dropout, give the whole time since
 * the last beat. NaN stands for one beat whose interval is unknown.
{% elif sensor.input_kind == "acceleration" %}
/* Takes one raw sample of the three axes, in any unit, with gravity left in. Give NaN for each sample that is missing.
{% elif sensor.input_kind == "saturation" %}
/* Takes one reading of SpO2, in percent or as a fraction, with the oximeter's codes left in. Give NaN if it is missing.
{% else %}
/* Takes one raw sample, in any unit. Give NaN for each sample that is missing.{{ " Sum the bed's channels first." if m.sensor == "bed" }}
{% endif %}
 * `sample` points to an array of floats, even where there is one channel.
 * Returns 0, or -1 if the sample was not taken, as after APNEAKIT_MAX_HOURS. apneakit_finish then gives the reason. */
int apneakit_push(apneakit_state *state, const float sample[APNEAKIT_CHANNELS]);

/* The result of the night up to about {{ c.delay_min }} minutes ago. The night goes on. Returns as apneakit_finish does.
 * An index needs an hour of usable signal, so there is none in the first {{ c.delay_min + 60 }} minutes at least. */
int apneakit_so_far(apneakit_state *state, apneakit_result *result);

/* Ends the night. It takes as long as pushing {{ c.delay_min }} minutes of signal.
 * Returns 0, also where the signal supports no index, or -1 after a wrong call or a night that was too long. */
int apneakit_finish(apneakit_state *state, apneakit_result *result);

/* The names that `apneakit score --json` gives these, such as "too_short" and "flat". */
const char *apneakit_reason_name(apneakit_reason reason);
const char *apneakit_left_out_name(apneakit_left_out reason);

/* ---- A whole night at once, already at 4 Hz as CONTRACT.md describes ---- */

#define APNEAKIT_RATE_HZ 4
#define APNEAKIT_MAX_SAMPLES {{ c.samples }} /* {{ "%g" | format(c.hours) }} h */
#define APNEAKIT_WORKSPACE_BYTES APNEAKIT_STATE_BYTES

{% include "c/score.h" %}


#ifdef __cplusplus
}
#endif
#endif
