/* What the log says of each kind of failure. An error page has other words, which are for users. */
#pragma once

#include "proxy/request.h"

struct why_words {
    const char *error; /* Squid's name */
    const char *cause;
};

const char *why_words_of_problem(enum problem problem);
struct why_words why_words_of_breakage(enum breakage breakage);
