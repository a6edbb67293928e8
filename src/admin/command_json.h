/* Writes a command's answer as JSON. `key` is NULL for the whole answer and for a list's items. */
#pragma once

#include "admin/control_session.h"

/* `bracket` is one of "{[" to open, and one of "}]" to close. */
void json_open(struct session *session, const char *key, char bracket);
void json_close(struct session *session, char bracket);

/* Opens an object on a new line, so that a long list is sent as it is written. */
void json_open_row(struct session *session);

/* Null if the text's `data` is NULL, or the number is not finite. */
void json_text(struct session *session, const char *key, struct str text);
void json_real(struct session *session, const char *key, double number);

void json_count(struct session *session, const char *key, uint64_t count);
void json_bool(struct session *session, const char *key, bool value);
void json_null(struct session *session, const char *key);
