/* Scores a CSV file:  ./example night.csv [RATE_HZ]
 *
 * A row per sample, at 4 Hz unless a higher rate is given. The last APNEAKIT_CHANNELS columns are read.
 * An empty cell or "nan" is a missing sample. One line of column names may come first.
{% if m.sensor in ("beats", "ecg") %}
 * The values are the time between beats in seconds, sampled evenly as CONTRACT.md says. They are not beat times.
{% endif %}
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "apneakit.h"

#define CENTRED {{ (m.sensor in ("belt", "bed")) | int }} /* Whether the first sample is subtracted, so that float keeps the detail. */

static double sums[APNEAKIT_CHANNELS][APNEAKIT_MAX_SAMPLES];
static int counts[APNEAKIT_MAX_SAMPLES];
static float night[APNEAKIT_CHANNELS * APNEAKIT_MAX_SAMPLES];

/* Returns 0 unless the line ends in a number or an empty cell for each channel. */
static int read_cells(char *line, double *values) {
    if (strchr(line, ';')) return 0; /* Its commas may be decimal ones. */
    for (int channel = APNEAKIT_CHANNELS - 1; channel >= 0; channel--) {
        char *comma = strrchr(line, ','), *cell = comma ? comma + 1 : line, *end;
        values[channel] = strtod(cell, &end);
        if (end == cell) values[channel] = NAN;
        if (end[strspn(end, " \t\r\n")] || (!comma && channel)) return 0;
        if (comma) *comma = '\0';
    }
    return 1;
}

static int fail(const char *path, const char *why) {
    fprintf(stderr, "%s: %s\n", path, why);
    return 1;
}

int main(int argc, char **argv) {
    static const char *const classes[] = {"normal", "mild", "moderate", "severe"};
    const double rate_hz = argc > 2 ? atof(argv[2]) : APNEAKIT_RATE_HZ;
    if (argc < 2 || !(rate_hz >= APNEAKIT_RATE_HZ)) return fail("usage", "example FILE.csv [RATE_HZ of 4 or more]");
    FILE *file = fopen(argv[1], "r");
    if (!file) return fail(argv[1], "cannot be opened. Check its name.");

    char line[4096];
    double values[APNEAKIT_CHANNELS], offset = CENTRED ? NAN : 0;
    size_t rows = 0, samples = 0;
    for (size_t number = 1; fgets(line, sizeof line, file); number++) {
        if (!read_cells(line, values)) {
            if (number == 1) continue;
            fprintf(stderr, "%s: line %zu does not end in %d numbers. Use commas between columns and points in numbers.\n",
                    argv[1], number, APNEAKIT_CHANNELS);
            return 1;
        }
        const size_t at = (size_t)(rows++ * APNEAKIT_RATE_HZ / rate_hz);
        if (at >= APNEAKIT_MAX_SAMPLES) return fail(argv[1], "is too long. Give its rate, or export with more --hours.");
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
        printf("No index, from %.2f usable hours of %.2f.\n", r.analyzed_hours, samples / 3600.0 / APNEAKIT_RATE_HZ);
        return 0;
    }
    printf("AHI %.2f (%s), from %.2f usable hours of %.2f.\n", r.ahi, classes[r.severity], r.analyzed_hours,
           samples / 3600.0 / APNEAKIT_RATE_HZ);
    if (!isnan(r.ahi_interval[0])) printf("90%% interval: %.1f to %.1f\n", r.ahi_interval[0], r.ahi_interval[1]);
    if (!isnan(r.chance_over[1])) printf("Chance of 15 or more: %.2f\n", r.chance_over[1]);
    return 0;
}
