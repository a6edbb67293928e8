#include "proxy/pages/error_page.h"

#include "base/escape.h"
#include "http/status.h"
#include "proxy/request_info.h"

#include <time.h>

enum {
    MAX_URL_SHOWN = 300
};

static const struct page {
    unsigned status;
    const char *template; /* Squid's page for the same, which config/types/page.c loads */
    const char *title, *advice;
} pages[] = {
    [PROBLEM_BAD_REQUEST] = {400, "ERR_INVALID_REQ", "The proxy cannot accept this request",
                             "The program that sent it is probably at fault. Check that its proxy "
                             "setting starts with http://, or try another program."},
    [PROBLEM_SLOW_REQUEST] = {408, "ERR_LIFETIME_EXP", "The request took too long to arrive",
                              "Check your connection to the network, and try again."},
    [PROBLEM_DENIED] = {403, "ERR_ACCESS_DENIED", "This page is blocked",
                        "The rules of this network do not allow it, so access is denied. "
                        "Nothing is wrong with your computer."},
    [PROBLEM_LOOP] = {508, "ERR_CANNOT_FORWARD", "The request came back to this proxy",
                      "To reach the proxy's own pages, exempt its address from your proxy "
                      "settings. Otherwise, tell your administrator that there is a loop."},
    [PROBLEM_SCHEME] = {501, "ERR_UNSUP_REQ", "The proxy does not fetch this kind of address",
                        "It fetches http:// addresses, and carries https:// through CONNECT. Use "
                        "one of those, or go without the proxy."},
    [PROBLEM_NOT_A_PROXY_REQUEST] = {400, "ERR_INVALID_URL", "This is a proxy, not a web site",
                                     "Enter this host and port as the HTTP proxy in your browser "
                                     "or in http_proxy, and then ask for the site that you want."},
    [PROBLEM_NOT_CACHED] = {504, "ERR_ONLY_IF_CACHED_MISS", "This is not in the cache",
                            "The request said only-if-cached. Try again without that."},
    [PROBLEM_DNS] = {503, "ERR_DNS_FAIL", "The site's name could not be resolved",
                     "Check the address for typing mistakes. If it is right, try again in a "
                     "moment, or ask your administrator to check DNS."},
    [PROBLEM_CONNECT] = {503, "ERR_CONNECT_FAIL", "The proxy could not connect to the site",
                         "The site may be down, or the port may be wrong. Try again later."},
    [PROBLEM_CONNECT_TIMEOUT] = {504, "ERR_CONNECT_FAIL", "Connecting to the site timed out",
                                 "The site may be down or behind a firewall. Try again later."},
    [PROBLEM_ORIGIN_TIMEOUT] = {504, "ERR_READ_TIMEOUT", "The site did not answer in time",
                                "It may be overloaded. Try again later."},
    [PROBLEM_NO_RESPONSE] = {502, "ERR_ZERO_SIZE_OBJECT",
                             "The site closed the connection without a whole answer",
                             "Try again. If you were sending a form, first check whether the "
                             "site received it."},
    [PROBLEM_BAD_RESPONSE] = {502, "ERR_INVALID_RESP",
                              "The site sent an answer that is not valid HTTP",
                              "Check the port, and whether the address should start with "
                              "https://. If it persists, tell the site's owner."},
    [PROBLEM_OVERLOAD] = {503, NULL, "The proxy is overloaded",
                          "Try again in a moment. If it persists, tell your administrator."},
    [PROBLEM_LOGIN] = {407, "ERR_CACHE_ACCESS_DENIED", "Log in to the proxy",
                       "Give the user name and password that you have for this proxy. If they are "
                       "refused, ask your network's administrator."},
    [PROBLEM_HELPER] = {503, "ERR_GATEWAY_FAILURE", "The proxy cannot check this request",
                        "A program that the proxy consults is not answering. Try again in a "
                        "moment. If it persists, tell your administrator."},
    [PROBLEM_ICAP] = {500, "ERR_ICAP_FAILURE", "The proxy cannot check this content",
                      "It may pass on only what its scanner or filter has seen. Try again in a "
                      "moment. If it persists, tell your administrator."},
    [PROBLEM_CERTIFICATE] = {503, "ERR_SECURE_CONNECT_FAIL",
                             "The site's certificate cannot be trusted",
                             "Nothing was sent to the site. It may be set up wrongly, or somebody "
                             "may be posing as it. Tell the site's owner or your administrator."},
    [PROBLEM_TLS] =
        {503, "ERR_SECURE_CONNECT_FAIL", "The proxy could not set up TLS with the site",
         "Check the port. The site may offer only versions of TLS that are no longer safe."},
    [PROBLEM_MISDIRECTED] = {421, "ERR_CONFLICT_HOST",
                             "The request names another site than its connection",
                             "Open a connection of its own for each site."},
    [PROBLEM_NO_ROUTE] = {503, "ERR_CANNOT_FORWARD", "The proxy has no way to reach the site",
                          "It may not go there directly, and no parent proxy is available. Try "
                          "again in a moment. If it persists, tell your administrator."},
    [PROBLEM_PARENT] = {502, "ERR_CANNOT_FORWARD", "The parent proxy did not pass the request on",
                        "Tell your network's administrator."},
    [PROBLEM_REPLY_DENIED] = {403, "ERR_ACCESS_DENIED", "This content is blocked",
                              "The rules of this network do not allow what the site sent, so "
                              "access is denied. Nothing is wrong with your computer."},
    [PROBLEM_REQUEST_TOO_LARGE] = {413, "ERR_TOO_BIG", "The upload is too large",
                                   "The proxy limits the size of uploads. Send less at once, or "
                                   "ask your network's administrator."},
    [PROBLEM_REPLY_TOO_LARGE] = {403, "ERR_TOO_BIG", "The download is too large",
                                 "The proxy limits the size of downloads. If you need this one, "
                                 "ask your network's administrator."},
};

struct str error_page_template(const struct http_error *error)
{
    return str_from(pages[error->problem].template);
}

struct str error_page_name(const struct http_error *error)
{
    struct str name = error_page_template(error);
    return name.len || error->problem == PROBLEM_NONE ? name : STR("ERR_GATEWAY_FAILURE");
}

unsigned error_page_status(const struct http_error *error)
{
    return error->status ? error->status : pages[error->problem].status;
}

const char *error_page_title(const struct http_error *error)
{
    return pages[error->problem].title;
}

static const char style[] =
    ":root{color-scheme:light dark}"
    "body{font:1.1rem/1.5 system-ui,sans-serif;max-width:38rem;margin:4rem auto;padding:0 1rem}"
    "h1{font-size:1.8rem;line-height:1.2}h2{font-size:1.2rem;margin:2rem 0 0}"
    "code,dd{overflow-wrap:anywhere}"
    "dl{display:grid;grid-template-columns:auto 1fr;gap:.3rem 1.5rem;align-items:baseline;"
    "padding:1rem;border-radius:.5rem;background:#8882}dd{margin:0}"
    "#reference{font:bold 1.4rem monospace}footer{margin-top:2rem;font-size:.9rem;opacity:.65}";

static void add_detail(struct buf *out, const char *label, const char *id, struct str value)
{
    if (!value.len)
        return;
    buf_printf(out, "<dt>%s<dd id=\"%s\">", label, id);
    escape_html(out, value);
    buf_add(out, STR("</dd>\n"));
}

/* All that it takes to find the request in a log of any format. The rule tells a user what kind of
 * exception to ask for. Its file, its list and the entry are for the administrator, since they
 * would show how the machine is laid out, and what else is blocked. */
static void add_details(struct buf *out, const struct http_error *error, struct str rule,
                        const struct request_info *request)
{
    time_t now = loop_wall_time() / SECONDS(1);
    struct tm local;
    char time[64] = "";
    if (localtime_r(&now, &local) && !strftime(time, sizeof time, "%e %B %Y, %H:%M:%S %Z", &local))
        time[0] = '\0';
    buf_add(out, STR("<dl>\n"));
    add_detail(out, "Reference", "reference", str_from(error->reference.text));
    add_detail(out, "Time", "time", str_trim(str_from(time)));
    add_detail(out, "Your computer", "client",
               str_from(address_format_ip(&request->logged_client).text));
    add_detail(out, "Your login", "user",
               error->problem == PROBLEM_LOGIN ? STR("") : request->facts.user);
    add_detail(out, "Rule", "rule", error->problem == PROBLEM_LOGIN ? STR("") : rule);
    add_detail(out, "Administrator", "admin", request->config->filter.pages.admin);
    buf_add(out, STR("</dl>\n"));
}

void error_page_write(struct buf *out, const struct http_error *error, struct str rule,
                      const struct request_info *request)
{
    const struct page *page = &pages[error->problem];
    struct str url = request->url.text;
    unsigned status = error_page_status(error);
    buf_printf(out,
               "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n"
               "<meta name=\"viewport\" content=\"width=device-width\">\n<title>%s</title>\n"
               "<style>%s</style>\n<h1>%s</h1>\n",
               page->title, style, page->title);
    if (url.len) {
        buf_add(out, STR("<p><code>"));
        escape_html(out, str_take(url, MAX_URL_SHOWN));
        buf_add(out, url.len > MAX_URL_SHOWN ? STR("&hellip;</code>\n") : STR("</code>\n"));
    }
    if (error->cause) {
        buf_add(out, STR("<p>Cause: "));
        escape_html(out, str_from(error->cause));
        buf_add(out, STR(".\n"));
    }
    buf_printf(out, "<p>%s\n", page->advice);
    if (error->problem == PROBLEM_DENIED || error->problem == PROBLEM_REPLY_DENIED)
        buf_add(out, STR("<h2>Do you need it for school or work?</h2>\n<p>Ask your teacher or the "
                         "person who looks after the computers, and show them this:\n"));
    if (error->problem == PROBLEM_NOT_A_PROXY_REQUEST)
        buf_add(out, STR("<p>Its administrators can see <a href=\"/\">the status page</a>.\n"));
    add_details(out, error, rule, request);
    buf_printf(out, "<footer>%u %.*s, from webcache on ", status,
               STR_ARG(http_status_reason(status)));
    escape_html(out, request->worker_config->hostname);
    buf_add(out, STR("</footer>\n</html>\n"));
}
