/* Returns 0 unless the line is exactly `columns` cells, each a number or empty. */
static int read_cells(const char *line, int columns, double *values) {
    for (int column = 0; column < columns; column++) {
        char *end;
        values[column] = strtod(line, &end);
        if (end == line) values[column] = NAN;
        end += strspn(end, " \t\r\n");
        if (*end != (column + 1 < columns ? ',' : '\0')) return 0;
        line = end + 1;
    }
    return 1;
}

static int names_a_time(const char *header) {
    header += strspn(header, "\xEF\xBB\xBF\" "); /* A spreadsheet's byte order mark, and quotes. */
    if (!strchr(header, ',') || (*header != 't' && *header != 'T')) return 0;
    return !strncmp(header + 1, "ime", 3) || header[1] == '_' || header[1] == ',' || header[1] == '"';
}

static int fail(const char *path, const char *why) {
    fprintf(stderr, "%s: %s\n", path, why);
    return 1;
}
