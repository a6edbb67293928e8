/* Sets of texts that must match whole. The empty text is in none. */
#pragma once

#include "rules/set.h"

struct text_set;
extern const struct set_type text_set_type;

/* "REQUIRED" stands for every name, and "-i" makes letter case count for none in the set. */
extern const struct set_type user_set_type;

/* Groups. One that is written as a Windows SID is also held as sid_encode gives it. */
extern const struct set_type user_group_set_type;

/* Ethernet addresses, which are searched for in the form "00:1a:2b:3c:4d:5e". */
extern const struct set_type hardware_set_type;
bool text_set_is_hardware(struct str value);

bool text_set_has(const struct text_set *set, struct str text);

/* How many values were added before that text, or SIZE_MAX if it is not among them. */
size_t text_set_position(const struct text_set *set, struct str text);
size_t text_set_count(const struct text_set *set);
