/* Pushes the raw test vectors, which are simulated nights, and exits with 1 if any result differs.
 * Built with -DON_CORTEX_M4, it also measures the stack and counts instructions. */
#include <math.h>
#include <stdio.h>

#include "apneakit.h"

#define AHI_TOLERANCE {{ c_float(c.tolerance) }}

typedef struct {
    const char *file;
    long samples;
    double rate_hz;
    float ahi;
    apneakit_reason reason;
} vector;

static const vector vectors[] = {
{% for vector in vectors.values() %}
    {"vectors/{{ vector.raw.file }}", {{ vector.raw.shape[0] }}, {{ vector.raw.rate_hz or 0 }}, {{ c_float(vector.ahi) }}, APNEAKIT_{{ (vector.reason or "has_index") | upper }}},
{% endfor %}
};

static apneakit_state state;

#ifdef ON_CORTEX_M4
#include "cortex_m4.h"
#else
static void begin_night(void) {}
static void begin_call(void) {}
static void end_push(void) {}
static void end_night(float hours) { (void)hours; }
static void print_costs(void) {}
#endif

/* Returns 0 if the file cannot be read whole. */
static int score(const vector *v, apneakit_result *result) {
    FILE *file = fopen(v->file, "rb");
    if (!file) return 0;
    float sample[APNEAKIT_CHANNELS];
    long pushed = 0;
    begin_night();
    apneakit_start(&state, v->rate_hz);
    for (; fread(sample, sizeof sample, 1, file) == 1; pushed++) {
        begin_call();
        apneakit_push(&state, sample);
        end_push();
    }
    fclose(file);
    begin_call();
    apneakit_finish(&state, result);
    end_night(isnan(result->ahi) ? 0 : result->recording_hours);
    return pushed == v->samples;
}

int main(void) {
    int failures = 0;
    for (const vector *v = vectors; v < vectors + sizeof vectors / sizeof *vectors; v++) {
        apneakit_result r;
        if (!score(v, &r)) {
            printf("UNREADABLE %s\n", v->file);
            failures++;
            continue;
        }
        const int is_ahi_right = isnan(v->ahi) ? isnan(r.ahi) : fabsf(r.ahi - v->ahi) <= AHI_TOLERANCE;
        const int is_right = is_ahi_right && r.reason == v->reason;
        printf("%s %s: %.3f (%s), expected %.3f (%s)\n", is_right ? "ok" : "FAILED", v->file, r.ahi,
               apneakit_reason_name(r.reason), v->ahi, apneakit_reason_name(v->reason));
        failures += !is_right;
    }
    printf("State: %d bytes\n", APNEAKIT_STATE_BYTES);
    print_costs();
    return failures > 0;
}
