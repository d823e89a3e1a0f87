/* Scores a CSV file as firmware would, one sample at a time:  ./stream night.csv{{ " RATE_HZ" if needs_rate }}
 *
{% if needs_rate %}
 * A row per raw sample, and a column per channel. An empty cell or "nan" is a missing sample.
 * One line of column names may come first. Under it, a first column named time, time_s, t or t_s is checked against the rate.
{% else %}
 * A row per heartbeat, with the time since the beat before, in seconds.
 * One line of column names may come first. Under it, a first column named time, time_s, t or t_s is skipped.
{% endif %}
 * The exit status is 0 with an index, 3 without one, and 1 for a file that cannot be read.
 */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "apneakit.h"

#define NEEDS_RATE {{ needs_rate | int }}
#define MAX_RATE_ERROR 0.01 /* Of the time so far, besides a second of jitter. It moves the index by as much. */
#define NO_INDEX 3
#define SHORT_NIGHT_HOURS {{ c.short_night_hours }}

static apneakit_state state;

{% include "c/csv.c" %}


static void print_event(const apneakit_event *event, void *context) {
    (void)context;
    printf("Event at %.0f s, for %.0f s\n", event->onset_s, event->duration_s);
}

static int push_file(const char *path, FILE *file, double rate_hz) {
    char line[256];
    double cells[APNEAKIT_CHANNELS + 1], first_s = NAN;
    int timed = 0;
    long rows = 0;
    for (long number = 1; fgets(line, sizeof line, file); number++) {
        if (!read_cells(line, APNEAKIT_CHANNELS + timed, cells)) {
            if (number == 1) {
                timed = names_a_time(line);
                continue;
            }
            fprintf(stderr, "%s: line %ld is not %s{{ "three numbers" if c.channels == 3 else "one number" }}. "
                    "Give CSV text with only the signal, or with a column time_s before it. Write decimal points.\n",
                    path, number, timed ? "a time in seconds and " : "");
            return 1;
        }
        if (timed && NEEDS_RATE) {
            const double due_s = rows++ / rate_hz;
            if (isnan(first_s)) first_s = cells[0] - due_s;
            if (fabs(cells[0] - first_s - due_s) > 1 + MAX_RATE_ERROR * due_s)
                return fail(path, "its times do not fit that rate. Give its own rate, and a row for each missing sample.");
        }
        float sample[APNEAKIT_CHANNELS];
        for (int channel = 0; channel < APNEAKIT_CHANNELS; channel++) sample[channel] = (float)cells[timed + channel];
        apneakit_push(&state, sample);
    }
    return 0;
}

/* From 1 to 99, since no model here can claim more. */
static double shown_percent(float chance) { return fmin(fmax(100.0 * chance, 1), 99); }

static void print_warnings(const apneakit_result *r) {
{% for caution in c.cautions %}
    fputs("warning: {{ caution }}\n", stderr);
{% endfor %}
    if (!isnan(r->ahi) && r->analyzed_hours < SHORT_NIGHT_HOURS)
        fprintf(stderr, "warning: Under %d h could be analysed, which may not represent the night.\n", SHORT_NIGHT_HOURS);
}

static void print_result(const apneakit_result *r) {
    static const char *const classes[] = {"normal", "mild", "moderate", "severe"};
    if (isnan(r->ahi)) {
        printf("No index (%s)", apneakit_reason_name(r->reason));
    } else {
        printf("AHI %.2f (%s)", r->ahi, classes[r->severity]);
    }
    printf(", from %.2f usable hours of %.2f.\n", r->analyzed_hours, r->recording_hours);
    if (!isnan(r->ahi_interval[0])) printf("90%% interval: %.1f to %.1f\n", r->ahi_interval[0], r->ahi_interval[1]);
    if (!isnan(r->chance_over[1])) printf("Chance of 15 or more: %.0f%%\n", shown_percent(r->chance_over[1]));
    for (int reason = 0; reason < APNEAKIT_LEFT_OUT_REASONS; reason++) {
        const float hours = r->left_out_hours[reason];
        if (hours > 0) printf("Left out as %s: %.3f h\n", apneakit_left_out_name((apneakit_left_out)reason), hours);
    }
}

int main(int argc, char **argv) {
    const double rate_hz = argc == 3 ? atof(argv[2]) : NAN;
    if (argc != 2 + NEEDS_RATE || apneakit_start(&state, rate_hz))
        return fail("usage", "stream FILE.csv{{ " RATE_HZ, with a rate of 1 or more" if needs_rate }}");
    apneakit_on_event(&state, print_event, NULL);

    FILE *file = fopen(argv[1], "r");
    if (!file) return fail(argv[1], "cannot be opened. Check its name. With make, give the file's full path.");
    const int is_unreadable = push_file(argv[1], file, rate_hz);
    fclose(file);
    if (is_unreadable) return 1;

    apneakit_result result;
    apneakit_finish(&state, &result);
    print_result(&result);
    print_warnings(&result);
    return isnan(result.ahi) ? NO_INDEX : 0;
}
