/* One night's apnea-hypopnea index (AHI). CONTRACT.md says how to bring the signal to 4 Hz. */
#ifndef APNEAKIT_H
#define APNEAKIT_H

#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

#define APNEAKIT_RATE_HZ 4
#define APNEAKIT_CHANNELS {{ c.channels }}
#define APNEAKIT_MAX_SAMPLES {{ c.samples }} /* {{ "%g" | format(c.hours) }} h */
#define APNEAKIT_WORKSPACE_BYTES {{ c.workspace_bytes }}

typedef struct {
    float ahi;             /* Events per hour. NaN means no index: never show that as 0 or as normal. */
    float analyzed_hours;  /* An index needs one. */
    float ahi_interval[2]; /* Holds the reference in 90% of nights. NaN where the model has none. */
    float chance_over[3];  /* Of a reference AHI of 5, 15 and 30 or more. */
    int refused;           /* 1 where the signal was long enough, but does not support an index. */
    int severity;          /* 0 normal, 1 mild, 2 moderate, 3 severe, and -1 with no index. */
} apneakit_result;

/* `signal` holds `samples` values of one channel after another, with NaN where they are missing.
 * `workspace` is APNEAKIT_WORKSPACE_BYTES of memory, aligned as malloc aligns it. Nothing else is kept.
 * Returns 0, or -1 and no index if the night is longer than APNEAKIT_MAX_SAMPLES or a pointer is null. */
int apneakit_score(const float *signal, size_t samples, void *workspace, apneakit_result *result);

#ifdef __cplusplus
}
#endif
#endif
