#include "proxy/pages/page_template.h"

#include "base/escape.h"
#include "base/percent.h"
#include "http/date.h"
#include "http/syntax.h"
#include "http/write.h"

#include <time.h>

static void add_local_time(struct buf *out)
{
    time_t now = loop_wall_time() / SECONDS(1);
    struct tm local;
    char text[64];
    if (localtime_r(&now, &local))
        buf_add_bytes(out, text, strftime(text, sizeof text, "%d/%b/%Y:%H:%M:%S %z", &local));
}

/* As in Squid, a query that is kept out of the log is kept out of here. */
static void add_shown_url(struct buf *out, const struct request *request)
{
    const struct http_url *url = &request->info.url;
    const char *query = request->info.config->log.query_strings ? NULL : str_find(url->text, '?');
    if (url->form == HTTP_AUTHORITY_FORM && url->port == 443)
        buf_printf(out, "https://%.*s/*", STR_ARG(str_take(url->text, url->text.len - 4)));
    else
        buf_add(out, query ? str_between(url->text.data, query + 1) : url->text);
}

/* The codes that mean the same in a page and in a URL. False if `code` is none of them. */
static bool add_plain(struct buf *out, char code, const struct request *request)
{
    const struct request_info *info = &request->info;
    const struct http_url *url = &info->url;
    struct address local = *session_local(info->session);
    struct str cause = str_from(request->error.cause);
    struct str message = facts_labels(&info->facts).message;
    const struct {
        const char *codes;
        struct str text;
    } texts[] = {
        {"a", info->facts.user.len ? info->facts.user : STR("-")},
        {"DEmxzZ", cause},
        {"oO", message.len ? message : cause},
        {"r", str_from(request->error.reference.text)},
        {"h", info->worker_config->hostname},
        {"H", url->host},
        {"M", info->head.method_name},
        {"P", url->scheme},
        {"u", url->text},
        {"w", info->config->filter.pages.admin},
        {"BfFgW", STR("")},
    };
    for (size_t i = 0; i < COUNT_OF(texts); i++) {
        if (str_find(str_from(texts[i].codes), code)) {
            buf_add(out, texts[i].text);
            return true;
        }
    }
    if (code == 'A' || code == 'i')
        buf_add(out, str_from(address_format_ip(code == 'A' ? &local : &info->logged_client).text));
    else if (code == 'I' && request->report.has_server)
        buf_add(out, str_from(address_format_ip(&request->report.server).text));
    else if (code == 'I')
        buf_add(out, url->host);
    else if (code == 'b' || code == 'p')
        buf_add_u64(out, code == 'b' ? local.port : url->port);
    else if (code == 'e')
        buf_add_u64(out, (uint64_t)request->error.number);
    else if (code == 't')
        add_local_time(out);
    else if (code == 'T')
        http_date_write(out, loop_wall_time());
    else if (code == 'U')
        add_shown_url(out, request);
    else
        return false;
    return true;
}

/* A script may be able to read the page, but must not learn these from it. */
static void add_request(struct buf *out, const struct request *request)
{
    const struct request_info *info = &request->info;
    if (!info->head.method_name.len)
        return;
    http_write_request_line(out, info->head.method_name, info->url.path);
    http_write_end_to_end(out, &info->head,
                          HTTP_BIT(HTTP_AUTHORIZATION) | HTTP_BIT(HTTP_PROXY_AUTHORIZATION) |
                              HTTP_BIT(HTTP_COOKIE));
}

/* A user's name is the one value that may hold spaces, which would end an unquoted attribute. */
static void add_name_as_html(struct buf *out, struct str name)
{
    while (name.len) {
        size_t len = http_span(name, HTTP_CHAR_TARGET);
        escape_html(out, str_take(name, len));
        buf_add(out, len < name.len ? STR("&#32;") : STR(""));
        name = str_skip(name, len + 1);
    }
}

/* Copies up to the next code, and returns its letter; 0 at the end. */
static char cut_code(struct buf *out, struct str *rest)
{
    while (rest->len) {
        bool has_mark = str_find(*rest, '%');
        buf_add(out, str_cut(rest, '%'));
        char code = rest->len ? rest->data[0] : '\0';
        *rest = str_skip(*rest, 1);
        if (code && code != '%')
            return code;
        if (has_mark)
            buf_add_char(out, '%');
    }
    return '\0';
}

void page_template_write(struct buf *out, struct str template, struct str name,
                         const struct request *request)
{
    const struct error_pages *pages = &request->info.config->filter.pages;
    struct buf value = {.arena = out->arena};
    /* Squid's own pages know nothing of a reference, but each has a signature. */
    const char *reference = request->error.reference.text;
    bool signs_with_reference = reference[0] && !str_search(template, STR("%r"));
    for (char code; (code = cut_code(out, &template)); value.len = 0) {
        if (code == 'l' || code == 'L')
            buf_add(out, code == 'l' ? pages->stylesheet : pages->text);
        else if (code == 'c')
            buf_add(&value, name);
        else if (code == 's')
            buf_add(&value, STR("webcache"));
        else if (code == 'S')
            buf_printf(&value, "From webcache on %.*s",
                       STR_ARG(request->info.worker_config->hostname));
        else if (code == 'R')
            add_request(&value, request);
        else if (code == 'w' && !pages->admin.len)
            buf_add(&value, STR("webmaster"));
        else if (!add_plain(&value, code, request))
            buf_printf(out, "%%%c", code);
        if ((code == 's' || code == 'S') && signs_with_reference)
            buf_printf(&value, ", reference %s", reference);
        (code == 'a' ? add_name_as_html : escape_html)(out, buf_str(&value));
    }
    out->failed |= value.failed;
}

void page_template_write_url(struct buf *out, struct str template, const struct request *request)
{
    struct buf value = {.arena = out->arena};
    for (char code; (code = cut_code(out, &template)); value.len = 0) {
        if (code == 'R')
            percent_encode(out, request->info.url.path, &percent_unsafe);
        else if (code == 's')
            buf_add(&value, request->info.url.text);
        else if (!add_plain(&value, code, request))
            buf_printf(out, "%%%c", code);
        percent_encode(out, buf_str(&value), &percent_component);
    }
    out->failed |= value.failed;
}
