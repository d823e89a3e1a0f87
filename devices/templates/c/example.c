/* Scores a CSV file:  ./example night.csv RATE_HZ
 *
 * A row per sample, at 4 Hz or faster, and a column per channel. An empty cell or "nan" is a missing sample.
 * One line of column names may come first. Under it, a first column named time or time_s is checked against the rate.
 * The exit status is 0 with an index, 3 without one, and 1 for a file that cannot be read.
{% if sensor.input_kind == "intervals" %}
 * The values are the time between beats in seconds, sampled evenly as CONTRACT.md says. They are not beat times.
{% endif %}
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "apneakit.h"

#define CENTRED {{ (sensor.input_kind == "waveform") | int }} /* Whether the first sample is subtracted, so that float keeps the detail. */
#define MAX_RATE_ERROR 0.01 /* Of the time so far, besides a second of jitter. It moves the index by as much. */
#define NO_INDEX 3

static double sums[APNEAKIT_CHANNELS][APNEAKIT_MAX_SAMPLES];
static int counts[APNEAKIT_MAX_SAMPLES];
static float night[APNEAKIT_CHANNELS * APNEAKIT_MAX_SAMPLES];

{% include "c/csv.c" %}


int main(int argc, char **argv) {
    static const char *const classes[] = {"normal", "mild", "moderate", "severe"};
    const double rate_hz = argc == 3 ? atof(argv[2]) : NAN;
    if (!(rate_hz >= APNEAKIT_RATE_HZ)) return fail("usage", "example FILE.csv RATE_HZ, with a rate of 4 or more");
    FILE *file = fopen(argv[1], "r");
    if (!file) return fail(argv[1], "cannot be opened. Check its name.");

    char line[4096];
    double cells[APNEAKIT_CHANNELS + 1], offset = CENTRED ? NAN : 0, first_s = NAN;
    int timed = 0;
    size_t rows = 0, samples = 0;
    for (size_t number = 1; fgets(line, sizeof line, file); number++) {
        if (!read_cells(line, APNEAKIT_CHANNELS + timed, cells)) {
            if (number == 1) {
                timed = names_a_time(line);
                continue;
            }
            fprintf(stderr, "%s: line %zu is not %s{{ "three numbers" if c.channels == 3 else "one number" }}. Remove other columns, and write decimal points.\n",
                    argv[1], number, timed ? "a time in seconds and " : "");
            return 1;
        }
        const double *values = cells + timed;
        if (timed && isnan(first_s)) first_s = cells[0] - rows / rate_hz;
        if (timed && fabs(cells[0] - first_s - rows / rate_hz) > 1 + MAX_RATE_ERROR * rows / rate_hz)
            return fail(argv[1], "its times do not fit that rate. Give its own rate, and a row for each missing sample.");
        const size_t at = (size_t)(rows++ * APNEAKIT_RATE_HZ / rate_hz);
        if (at >= APNEAKIT_MAX_SAMPLES) return fail(argv[1], "is too long. Check the rate, or export with more --hours.");
        samples = at + 1;
        int whole = 1;
        for (int channel = 0; channel < APNEAKIT_CHANNELS; channel++) whole = whole && isfinite(values[channel]);
        if (!whole) continue;
        if (isnan(offset)) offset = values[0];
        for (int channel = 0; channel < APNEAKIT_CHANNELS; channel++) sums[channel][at] += values[channel] - offset;
        counts[at]++;
    }
    fclose(file);
    for (size_t channel = 0; channel < APNEAKIT_CHANNELS; channel++)
        for (size_t at = 0; at < samples; at++)
            night[channel * samples + at] = counts[at] ? (float)(sums[channel][at] / counts[at]) : NAN;

    apneakit_result r;
    void *workspace = malloc(APNEAKIT_WORKSPACE_BYTES);
    if (apneakit_score(night, samples, workspace, &r)) return fail(argv[1], "there is too little memory to score it.");
    free(workspace);
    if (isnan(r.ahi)) {
        printf("No index, from %.2f usable hours of %.2f: %s.\n", r.analyzed_hours, samples / 3600.0 / APNEAKIT_RATE_HZ,
               r.refused ? "{{ {"intervals": "the beats are mostly irregular", "saturation": "these are spot readings"}.get(sensor.input_kind, "the signal shows no steady breathing") }}" : "too little of the signal is usable");
        return NO_INDEX;
    }
    printf("AHI %.2f (%s), from %.2f usable hours of %.2f.\n", r.ahi, classes[r.severity], r.analyzed_hours,
           samples / 3600.0 / APNEAKIT_RATE_HZ);
    if (!isnan(r.ahi_interval[0])) printf("90%% interval: %.1f to %.1f\n", r.ahi_interval[0], r.ahi_interval[1]);
    if (!isnan(r.chance_over[1])) printf("Chance of 15 or more: %.2f\n", r.chance_over[1]);
    return 0;
}
