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
{% include "c/result_fields.h" %}

} apneakit_result;

{% include "c/score.h" %}


#ifdef __cplusplus
}
#endif
#endif
