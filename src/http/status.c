#include "http/status.h"

enum caching {
    EXPLICIT,
    HEURISTIC,
    NEVER,
};

static const struct {
    const char *reason;
    enum caching caching;
} statuses[] = {
    [100] = {"Continue", NEVER},
    [101] = {"Switching Protocols", NEVER},
    [102] = {"Processing", NEVER},
    [103] = {"Early Hints", NEVER},
    [200] = {"OK", HEURISTIC},
    [201] = {"Created", EXPLICIT},
    [202] = {"Accepted", EXPLICIT},
    [203] = {"Non-Authoritative Information", HEURISTIC},
    [204] = {"No Content", HEURISTIC},
    [205] = {"Reset Content", EXPLICIT},
    [206] = {"Partial Content", HEURISTIC},
    [207] = {"Multi-Status", EXPLICIT},
    [208] = {"Already Reported", EXPLICIT},
    [226] = {"IM Used", NEVER},
    [300] = {"Multiple Choices", HEURISTIC},
    [301] = {"Moved Permanently", HEURISTIC},
    [302] = {"Found", EXPLICIT},
    [303] = {"See Other", EXPLICIT},
    [304] = {"Not Modified", NEVER},
    [305] = {"Use Proxy", EXPLICIT},
    [307] = {"Temporary Redirect", EXPLICIT},
    [308] = {"Permanent Redirect", HEURISTIC},
    [400] = {"Bad Request", EXPLICIT},
    [401] = {"Unauthorized", NEVER},
    [402] = {"Payment Required", EXPLICIT},
    [403] = {"Forbidden", EXPLICIT},
    [404] = {"Not Found", HEURISTIC},
    [405] = {"Method Not Allowed", HEURISTIC},
    [406] = {"Not Acceptable", EXPLICIT},
    [407] = {"Proxy Authentication Required", NEVER},
    [408] = {"Request Timeout", NEVER},
    [409] = {"Conflict", EXPLICIT},
    [410] = {"Gone", HEURISTIC},
    [411] = {"Length Required", NEVER},
    [412] = {"Precondition Failed", NEVER},
    [413] = {"Content Too Large", NEVER},
    [414] = {"URI Too Long", HEURISTIC},
    [415] = {"Unsupported Media Type", EXPLICIT},
    [416] = {"Range Not Satisfiable", NEVER},
    [417] = {"Expectation Failed", NEVER},
    [421] = {"Misdirected Request", NEVER},
    [422] = {"Unprocessable Content", EXPLICIT},
    [423] = {"Locked", EXPLICIT},
    [424] = {"Failed Dependency", EXPLICIT},
    [425] = {"Too Early", NEVER},
    [426] = {"Upgrade Required", EXPLICIT},
    [428] = {"Precondition Required", NEVER},
    [429] = {"Too Many Requests", NEVER},
    [431] = {"Request Header Fields Too Large", NEVER},
    [451] = {"Unavailable For Legal Reasons", HEURISTIC},
    [500] = {"Internal Server Error", EXPLICIT},
    [501] = {"Not Implemented", HEURISTIC},
    [502] = {"Bad Gateway", EXPLICIT},
    [503] = {"Service Unavailable", EXPLICIT},
    [504] = {"Gateway Timeout", EXPLICIT},
    [505] = {"HTTP Version Not Supported", EXPLICIT},
    [506] = {"Variant Also Negotiates", EXPLICIT},
    [507] = {"Insufficient Storage", EXPLICIT},
    [508] = {"Loop Detected", EXPLICIT},
    [511] = {"Network Authentication Required", NEVER},
};

static enum caching caching_of(unsigned status)
{
    if (status < 200 || status > 599)
        return NEVER;
    return status < COUNT_OF(statuses) ? statuses[status].caching : EXPLICIT;
}

struct str http_status_reason(unsigned status)
{
    return str_from(status < COUNT_OF(statuses) ? statuses[status].reason : NULL);
}

bool http_status_has_body(unsigned status)
{
    return status >= 200 && status != 204 && status != 304;
}

bool http_status_allows_heuristic(unsigned status)
{
    return caching_of(status) == HEURISTIC;
}

bool http_status_allows_storing(unsigned status)
{
    return caching_of(status) != NEVER;
}
