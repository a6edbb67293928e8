/* Numbers as a report shows them to a person. */
#pragma once

#include <stdint.h>

struct words {
    char text[32];
};

/* "1,234,567" */
struct words words_count(uint64_t count);

/* To three digits: "512B", "1.46KB", "64MB". */
struct words words_size(double bytes);

/* "40 seconds", "7.5 days" */
struct words words_span(double seconds);

/* "56.8%" for 0.568 */
struct words words_percent(double ratio);
