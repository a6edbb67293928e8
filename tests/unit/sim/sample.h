/* Traces for tests, made from text. */
#pragma once

#include "sim/trace.h"

struct sample_file {
    int fd;
    char path[32];
};

/* A file in memory. Close `fd` when done. */
struct sample_file sample_file(struct str content);

/* Fails the test if the text is no trace. */
void sample_trace(struct trace *trace, struct str text);
