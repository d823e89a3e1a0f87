/* `signal` holds `samples` values of one channel after another, with NaN where they are missing.
 * `workspace` is APNEAKIT_WORKSPACE_BYTES of memory, aligned as malloc aligns it. Nothing else is kept.
 * Returns 0, or -1 and no index if the night is longer than APNEAKIT_MAX_SAMPLES or a pointer is null. */
int apneakit_score(const float *signal, size_t samples, void *workspace, apneakit_result *result);
