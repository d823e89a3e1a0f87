/* A program written against the apneakit.h of model format 2. It must build and run against every later export.
 * Usage: released SIGNAL.f32, with the night at 4 Hz, one channel after another. Never change this file. */
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>

#include "apneakit.h"

/* The result may grow only at its end. */
typedef struct {
    float ahi, analyzed_hours, ahi_interval[2], chance_over[3];
    int refused, severity;
} released_result;
#define SAME_PLACE(field) \
    typedef char field##_has_moved[offsetof(apneakit_result, field) == offsetof(released_result, field) ? 1 : -1]
SAME_PLACE(ahi);
SAME_PLACE(analyzed_hours);
SAME_PLACE(ahi_interval);
SAME_PLACE(chance_over);
SAME_PLACE(refused);
SAME_PLACE(severity);

static float night[APNEAKIT_CHANNELS * APNEAKIT_MAX_SAMPLES];

int main(int argc, char **argv) {
    FILE *file = argc == 2 ? fopen(argv[1], "rb") : NULL;
    void *workspace = malloc(APNEAKIT_WORKSPACE_BYTES);
    apneakit_result result;
    size_t samples;
    if (!file || !workspace || APNEAKIT_RATE_HZ != 4) return 2;
    samples = fread(night, sizeof(float), sizeof night / sizeof(float), file) / APNEAKIT_CHANNELS;
    fclose(file);

    if (apneakit_score(night, APNEAKIT_MAX_SAMPLES + 1, workspace, &result) != -1) return 3;
    if (apneakit_score(night, samples, NULL, &result) != -1) return 3;
    if (apneakit_score(night, samples, workspace, &result) != 0) return 4;
    printf("%f %f %f %f %f %d %d\n", result.ahi, result.analyzed_hours, result.ahi_interval[0], result.ahi_interval[1],
           result.chance_over[1], result.refused, result.severity);
    free(workspace);
    return 0;
}
