/* Pushes a file of raw float32 samples, and prints what firmware would get as JSON:  push FILE RATE_HZ */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "apneakit.h"

static apneakit_state state;
static long pushes;

static void print_number(const char *name, float value) {
    if (isnan(value)) printf("\"%s\": null, ", name);
    else printf("\"%s\": %.9g, ", name, value);
}

static void print_result(const apneakit_result *r) {
    printf("{");
    print_number("ahi", r->ahi);
    print_number("analyzed_hours", r->analyzed_hours);
    print_number("recording_hours", r->recording_hours);
    print_number("low", r->ahi_interval[0]);
    print_number("high", r->ahi_interval[1]);
    print_number("over_15", r->chance_over[1]);
    printf("\"left_out\": {");
    for (int at = 0; at < APNEAKIT_LEFT_OUT_REASONS; at++)
        printf("%s\"%s\": %g", at ? ", " : "", apneakit_left_out_name((apneakit_left_out)at), r->left_out_hours[at]);
    printf("}, \"severity\": %d, \"count\": %d, ", r->severity, (int)r->events);
    printf("\"reason\": \"%s\"}", apneakit_reason_name(r->reason));
}

static void print_event(const apneakit_event *event, void *count) {
    printf("%s[%g, %g, %ld]", (*(int *)count)++ ? ", " : "", event->onset_s, event->duration_s, pushes);
}

int main(int argc, char **argv) {
    FILE *file = argc == 3 ? fopen(argv[1], "rb") : NULL;
    if (!file) return 1;
    apneakit_result so_far, result, again;
    float sample[APNEAKIT_CHANNELS];
    int events = 0;

    printf("{\"events\": [");
    apneakit_start(&state, atof(argv[2]));
    apneakit_on_event(&state, print_event, &events);
    for (; fread(sample, sizeof sample, 1, file) == 1; pushes++) {
        apneakit_push(&state, sample);
        if (pushes % 997 == 0) apneakit_so_far(&state, &so_far);
    }
    fclose(file);
    apneakit_so_far(&state, &so_far);
    apneakit_finish(&state, &result);
    apneakit_finish(&state, &again);

    printf("], \"so_far\": ");
    print_result(&so_far);
    printf(", \"result\": ");
    print_result(&result);
    printf(", \"again\": ");
    print_result(&again);
    printf("}\n");
    return 0;
}
