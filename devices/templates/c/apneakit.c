#include "apneakit.h"

#include <math.h>

#ifdef __FAST_MATH__
#error "Missing samples are NaN, which -ffast-math does not keep. Build without it."
#endif

void apneakit_graph(char *workspace, void *signal, void *ahi, void *hours, void *refused, void *interval, void *chances);

int apneakit_score(const float *signal, size_t samples, void *workspace, apneakit_result *result) {
    const apneakit_result none = {NAN, 0, {NAN, NAN}, {NAN, NAN, NAN}, 0, -1};
    float *padded = workspace, refused;
    if (result) *result = none;
    if (!signal || !workspace || !result || samples > APNEAKIT_MAX_SAMPLES) return -1;

    for (size_t channel = 0; channel < APNEAKIT_CHANNELS; channel++)
        for (size_t at = 0; at < APNEAKIT_MAX_SAMPLES; at++)
            padded[channel * APNEAKIT_MAX_SAMPLES + at] = at < samples ? signal[channel * samples + at] : NAN;
    apneakit_graph((char *)(padded + APNEAKIT_CHANNELS * APNEAKIT_MAX_SAMPLES), padded, &result->ahi,
                   &result->analyzed_hours, &refused, result->ahi_interval, result->chance_over);
    result->refused = refused > 0;
    if (!isnan(result->ahi))
        result->severity = {% for cutoff in m.cutoffs %}(result->ahi >= {{ cutoff | float }}){{ ";" if loop.last else " + " }}{% endfor %}

    return 0;
}
