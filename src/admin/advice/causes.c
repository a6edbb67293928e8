#include "admin/advice/causes.h"

#include "proxy/cache/store_decision.h"

enum cause cause_of_refusal(struct str not_stored)
{
    const struct {
        const char *text;
        enum cause cause;
    } refusals[] = {
        {"", CAUSE_FIRST_FETCH},
        {http_storable_text(HTTP_UNSTORABLE_METHOD), CAUSE_METHOD},
        {http_storable_text(HTTP_UNSTORABLE_DIALECT), CAUSE_STREAM},
        {http_storable_text(HTTP_UNSTORABLE_STATUS), CAUSE_FAILED},
        {http_storable_text(HTTP_UNSTORABLE_REQUEST_NO_STORE), CAUSE_CLIENT_NO_STORE},
        {http_storable_text(HTTP_UNSTORABLE_NO_STORE), CAUSE_NO_STORE},
        {http_storable_text(HTTP_UNSTORABLE_PRIVATE), CAUSE_PRIVATE},
        {http_storable_text(HTTP_UNSTORABLE_AUTHORIZATION), CAUSE_CREDENTIALS},
        {http_storable_text(HTTP_UNSTORABLE_COOKIE), CAUSE_PRIVATE},
        {http_storable_text(HTTP_UNSTORABLE_STREAM), CAUSE_STREAM},
        {http_storable_text(HTTP_UNSTORABLE_VARY), CAUSE_VARIANTS},
        {http_storable_text(HTTP_UNSTORABLE_USELESS), CAUSE_DYNAMIC},
        {store_refusal_text(REFUSAL_TOO_LARGE), CAUSE_TOO_LARGE},
        {store_refusal_text(REFUSAL_PARTIAL), CAUSE_PARTS},
        {store_refusal_text(REFUSAL_NO_ROOM), CAUSE_EVICTED},
        {store_refusal_text(REFUSAL_DISK_OFFLINE), CAUSE_SLOW_DISK},
        {FORBIDDEN_BY_RULE, CAUSE_FORBIDDEN},
        {"forbidden by store_miss", CAUSE_FORBIDDEN},
        {"Surrogate-Control says no-store", CAUSE_NO_STORE},
        {"the request failed", CAUSE_FAILED},
        {"the request ended before a response came", CAUSE_FAILED},
        {"its transfer broke off", CAUSE_FAILED},
    };
    for (size_t i = 0; i < COUNT_OF(refusals); i++)
        if (str_equal(not_stored, str_from(refusals[i].text)))
            return refusals[i].cause;
    return CAUSE_OTHER;
}

// clang-format off
static const struct cause_words words[CAUSE_COUNT] = {
    [CAUSE_NOT_BUMPED] = {
        .cause = "Its HTTPS passes through tunnels, which cannot be cached. They look like "
                 "downloads: large, and nearly all in one direction.",
        .cure = "Bump this site, if you know that it serves the same files to everyone.",
        .caveat = "No preset knows this site, so whether its responses can be cached is unknown "
                  "until they are seen."},
    [CAUSE_TOO_LARGE] = {.cause = "Files are larger than any tier takes."},
    [CAUSE_PARTS] = {.cause = "Files are fetched in ranges, which only a disk tier stores."},
    [CAUSE_EVICTED] = {.cause = "The cache is full, so files were evicted or turned away before "
                                "they were asked for again."},
    [CAUSE_RESTARTED] = {.cause = "Files were fetched again after a restart had emptied the "
                                  "memory tier."},
    [CAUSE_VERSIONED_FILES] = {
        "Keep the versioned files of",
        "Files with a version or a checksum in their names were fetched again. Their origin gives "
        "them no lifetime or a short one, and does not confirm that a copy is still good.",
        "Treat them as immutable.",
        "If the site replaces a file without renaming it, clients get the old one until it is "
        "purged. What the origin calls private is still not stored."},
    [CAUSE_NO_LIFETIME] = {
        "Give a lifetime to the files of",
        "Different clients fetched files of the same name and size. Their origin gives them "
        "neither a lifetime nor a validator, so they are not stored.",
        "Keep them for an hour.",
        "A change may take that long to reach clients. Make sure that these files are the same "
        "for everyone, and need no login."},
    [CAUSE_RELOADS] = {
        "Validate instead of reloading from",
        "Clients send no-cache, which fetches the whole file again though it is stored.",
        "Have a reload ask the origin whether the file has changed.",
        "This saves only files that come with an ETag or a Last-Modified."},
    [CAUSE_SIGNED_LINKS] = {
        "Store one copy for the signed links of",
        "The same files were fetched by links that differ only in their signatures.",
        "Leave the signature out of the cache key. The origin still checks each client's own link "
        "before the copy is served.",
        "This saves only files that come with an ETag or a Last-Modified."},

    [CAUSE_PERSONAL_SITE] = {
        "Tunnels to personal sites",
        "By their names, these sites carry mail, logins, money or people's own files.",
        "None. They have little to cache and much to expose, so leave them spliced."},
    [CAUSE_PINNING_SITE] = {
        "Tunnels of programs that pin certificates",
        "The programs that use these sites are known to accept only their own certificates.",
        "None. A bump would break them."},
    [CAUSE_STREAMING_SITE] = {
        "Tunnels for video, music and calls",
        "By their names, these sites stream. Such links are mostly made for each viewer.",
        "None. A class with a bandwidth limit can bound what they take."},
    [CAUSE_REFUSED_CERTIFICATE] = {
        "Tunnels of clients that refuse our certificate",
        "A client of these sites has refused the proxy's certificate, so a bump would break it.",
        "Install the CA on the clients that the status page lists. A program that pins its "
        "certificate must stay spliced."},
    [CAUSE_BEYOND_CA] = {
        "Tunnels to sites that the CA cannot vouch for",
        "The CA is limited to other domains, so these are spliced whatever the rules say.",
        "None, short of a new CA that names them too, which every client must then trust."},
    [CAUSE_SPLICED_BY_RULE] = {
        "Tunnels that your rules splice",
        "tls.rules leave these sites or these clients spliced, or their port does not use them.",
        "None, if that is meant. \"webcachectl explain\" names the rule for a site and a client."},
    [CAUSE_NOT_HTTPS] = {
        "Tunnels that may not be HTTPS",
        "These are WebSockets, or go to a bare address or to another port than 443.",
        "None. Only HTTP inside TLS can be cached."},
    [CAUSE_NOT_DOWNLOADS] = {
        "Tunnels that do not look like repeated downloads",
        "No preset knows these sites, and their tunnels are few or small, or carry uploads.",
        "None. A bump would expose them, and is unlikely to save much."},

    [CAUSE_FIRST_FETCH] = {
        "Fetched for the first time",
        "No earlier download of these is among their sites' latest misses.",
        "None. Every file must cross the uplink once."},
    [CAUSE_CHANGED] = {
        "Changed between requests",
        "These had another size each time that they were fetched.",
        "None. A stored copy would have been out of date."},
    [CAUSE_PRIVATE] = {
        "Private responses",
        "These are marked as private, or set a cookie and have no lifetime.",
        "None. Storing them could give one user's data to another."},
    [CAUSE_CREDENTIALS] = {
        "Fetched with credentials",
        "These were asked for with a login, and their origins do not allow them to be shared.",
        "None. Storing them could let in clients that the origin would refuse."},
    [CAUSE_NO_STORE] = {
        "Origins that forbid storing",
        "These responses say no-store.",
        "None. Overruling that could give one user's data to another."},
    [CAUSE_CLIENT_NO_STORE] = {
        "Clients that forbid storing",
        "The requests for these say no-store.",
        "None in the proxy. If the files are not secret, have the client leave that out."},
    [CAUSE_STREAM] = {
        "Live streams",
        "These are endless streams, of which an earlier part is of no use.",
        "None. A class with a bandwidth limit can bound what they take."},
    [CAUSE_METHOD] = {
        "Answers to POST and other methods",
        "Only the answer to a GET can be stored.",
        "None."},
    [CAUSE_FAILED] = {
        "Errors, redirects and broken transfers",
        "These did not bring a whole file.",
        "None. Each request's explanation says how it ended."},
    [CAUSE_FORBIDDEN] = {
        "Kept out of the cache by your rules",
        "cache.rules or store_miss forbid storing these.",
        "None, if that is meant. \"webcachectl explain\" names the rule for a URL."},
    [CAUSE_VARIANTS] = {
        "Responses that vary by client",
        "Their Vary names a field in which the requests differ.",
        "None. One client's variant may be wrong for another."},
    [CAUSE_DYNAMIC] = {
        "Responses with no lifetime and no validator",
        "Nothing shows that these are the same for everyone, as pages made for one user are not.",
        "None that is safe. If the site is yours, have it send Cache-Control or an ETag."},
    [CAUSE_EXPIRED] = {
        "Expired, and sent whole again",
        "These outlived their lifetimes, and their origins do not confirm that a copy is still "
        "good. Their names do not show that they never change.",
        "None that is safe. If the site is yours, have it send an ETag and answer with 304."},
    [CAUSE_QUERIES] = {
        "URLs that differ only in their queries",
        "Their sizes match, but a query may choose what is sent, or for whom.",
        "None that is safe, unless you know that the query only signs the link. A group in "
        "cache.keys can then leave it out."},
    [CAUSE_HIDDEN_QUERIES] = {
        "Repeated paths whose queries are not kept",
        "Their sizes match, but the history cannot show whether their queries do.",
        "None yet. With log.query_strings, signed links are recognised here, but the log and the "
        "history then hold whatever secrets are in queries."},
    [CAUSE_OTHER_HOSTS] = {
        "The same files from several hosts",
        "Their names and sizes match, but no group of mirrors has any of these hosts.",
        "Point all clients at one of the hosts, or list those that you trust in cache.keys."},
    [CAUSE_WEAK_PARTS] = {
        "Ranges that were not stored",
        "Ranges are stored only with a strong validator. These had none, or came before there was "
        "a disk tier.",
        "None. Parts of two versions could be joined. \"webcachectl fetch\" stores a file whole."},
    [CAUSE_LARGE_PARTS] = {
        "Ranges of files that are too large",
        "Several clients fetched ranges of files that are larger than max_object.",
        "Raise the disk tier's max_object, or its size, to fit the whole file. The history does "
        "not say how large that is."},
    [CAUSE_OWN_RULE] = {
        "Fetched again under a refresh rule",
        "An entry of cache.refresh or of a preset governs these files or their neighbours, and a "
        "new entry would overrule it.",
        "If that entry is yours, it can say immutable for files that never change, or "
        "reload_into_ims for clients that force a reload."},
    [CAUSE_SLOW_DISK] = {
        "Passed by a disk that was too slow",
        "A cache directory was failing or did not answer in time.",
        "Check the disk. \"webcachectl status\" shows its state."},
    [CAUSE_FULL_FILE_SYSTEM] = {
        "The cache's file system is too small",
        "Files were fetched again for want of room, and the disk tier cannot reach the size that "
        "it is given.",
        "Free some space there, or move the cache to a larger file system."},
    [CAUSE_BEYOND_GROWTH] = {
        "Evicted, but a larger disk would hardly help",
        "These were fetched again, but what-if finds that four times the size would save under 1% "
        "of the bytes missed.",
        "None. \"webcachectl pin\" keeps a file that matters."},
    [CAUSE_GONE] = {
        "Fetched again, though there is room now",
        "These were purged, or fetched by several clients at once, or lost before the cache grew.",
        "None is needed."},
    [CAUSE_OTHER] = {
        "Not stored:",
        "That is the reason which these requests were logged with.",
        "None is known. \"webcachectl explain\" says more about a URL."},
    [CAUSE_COVERED] = {
        "Already dealt with",
        "The configuration as it is now has the cure for these.",
        "None is needed if they are from before it changed. If they go on, \"webcachectl "
        "explain\" says why for a URL."},
    [CAUSE_UNJUDGED] = {
        "Not judged",
        "The cause shows only in single requests. None of these is among those examined.",
        "Ask about a shorter or a later period, or about one site."},
};
// clang-format on

const struct cause_words *cause_words(enum cause cause)
{
    return &words[cause];
}
