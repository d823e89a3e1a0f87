/* Runs the test vectors, which are simulated nights, and exits with 1 if any differs. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "apneakit.h"

static const struct {
    const char *file;
    size_t samples;
    float ahi, analyzed_hours;
} vectors[] = {
{% for vector in vectors.values() %}
    {"vectors/{{ vector.input.file }}", {{ vector.input.shape[1] }}, {{ "NAN" if vector.ahi is none else vector.ahi }}, {{ vector.analyzed_hours }}},
{% endfor %}
};

int main(void) {
    static float night[APNEAKIT_CHANNELS * APNEAKIT_MAX_SAMPLES];
    void *workspace = malloc(APNEAKIT_WORKSPACE_BYTES);
    int failures = 0;
    for (size_t at = 0; at < sizeof vectors / sizeof *vectors; at++) {
        apneakit_result r = {0};
        const size_t samples = vectors[at].samples;
        FILE *file = fopen(vectors[at].file, "rb");
        const int read = file && fread(night, samples * sizeof(float), APNEAKIT_CHANNELS, file) == APNEAKIT_CHANNELS;
        const clock_t began = clock();
        const int right = read && !apneakit_score(night, samples, workspace, &r) &&
                          (isnan(vectors[at].ahi) ? isnan(r.ahi) : fabsf(r.ahi - vectors[at].ahi) <= 0.1f) &&
                          fabsf(r.analyzed_hours - vectors[at].analyzed_hours) <= 0.01f;
        printf("%s %s: %.3f, expected %.3f (%.2f s)\n", right ? "ok" : read ? "FAILED" : "UNREADABLE", vectors[at].file,
               r.ahi, vectors[at].ahi, (double)(clock() - began) / CLOCKS_PER_SEC);
        failures += !right;
        if (file) fclose(file);
    }
    free(workspace);
    printf("Workspace: %.1f MB\n", APNEAKIT_WORKSPACE_BYTES / 1e6);
    return failures > 0;
}
