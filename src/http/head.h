/* A parsed request or response head, and how to read its fields. */
#pragma once

#include "http/field.h"
#include "http/method.h"

enum http_dialect {
    HTTP_DIALECT_1,
    HTTP_DIALECT_0_9, /* a body with no head */
    HTTP_DIALECT_ICY, /* SHOUTcast's, for radio streams */
};

/* Its strs borrow from the bytes that were parsed, and from the parser's arena. */
struct http_head {
    enum http_method method; /* requests */
    struct str method_name, target;
    bool target_has_whitespace; /* as it was sent: see http_target_mend */

    enum http_dialect dialect; /* responses */
    unsigned status;           /* 100 to 999 */
    struct str reason;
    bool is_merged; /* made by http_stored_update, not received */

    unsigned minor_version; /* 0 or 1; HTTP/2 counts as 1.1 */
    bool is_http2;
    bool keep_alive;    /* by version, Connection and Proxy-Connection; framing may overrule */
    size_t size;        /* bytes of input taken, the empty line included */
    const char *laxity; /* see http_laxity */

    struct http_field *fields; /* in the order received */
    size_t field_count;
    uint64_t present, repeated; /* sets of HTTP_BIT: at least once, and more than once */
};

/* Why a message was refused. After one, the connection cannot be used again. */
struct http_fault {
    unsigned status;    /* to answer the client with; 502 when a response is at fault */
    const char *reason; /* a static phrase for people, without any of the peer's bytes */
};

#define HTTP_NO_MEMORY "the proxy is short of memory"

/* Fills `fault` and returns false. */
COLD static inline bool http_refuse(struct http_fault *fault, unsigned status, const char *reason)
{
    *fault = (struct http_fault){status, reason};
    return false;
}

/* As Via and the logs write it. */
static inline struct str http_version_text(const struct http_head *head)
{
    return head->is_http2 ? STR("2.0") : head->minor_version ? STR("1.1") : STR("1.0");
}

static inline bool http_has(const struct http_head *head, enum http_name name)
{
    return head->present & HTTP_BIT(name);
}

static inline bool http_has_one(const struct http_head *head, enum http_name name)
{
    return head->present & ~head->repeated & HTTP_BIT(name);
}

/* The first such field's value. If there is none, it is empty and its `data` is NULL. */
struct str http_value(const struct http_head *head, enum http_name name);

/* The same for a name that `enum http_name` lacks. */
struct str http_other_value(const struct http_head *head, struct str name);

/* Walks a comma list across all the lines that have its name:
 *     struct http_list list = http_list_of(head, HTTP_VIA);
 *     for (struct str item; http_list_next(&list, &item);) */
struct http_list {
    const struct http_head *head;
    enum http_name name;
    size_t next_field;
    struct str rest;
};

struct http_list http_list_of(const struct http_head *head, enum http_name name);
bool http_list_next(struct http_list *list, struct str *item);

/* Whether the list holds `token`, in any letter case. */
bool http_has_token(const struct http_head *head, enum http_name name, struct str token);

/* Appends a field, for which `head->fields` must have room. */
static inline void http_head_add(struct http_head *head, const struct http_field *field)
{
    head->repeated |= head->present & HTTP_BIT(field->id);
    head->present |= HTTP_BIT(field->id);
    head->fields[head->field_count++] = *field;
}

/* Copies everything that `head` borrows into `arena`, so that the input can be reused. */
MUST_CHECK bool http_head_keep(struct http_head *head, struct arena *arena);
