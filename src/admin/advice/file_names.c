#include "admin/advice/file_names.h"

#include "http/syntax.h"

static const char published_extensions[] =
    "7z apk appimage appx bin bz2 cab crx deb dmg exe gem gz img iso jar msi msix msu nupkg pak "
    "pkg "
    "qcow2 rpm tar tgz vsix whl xpi xz zip zst css js mjs otf ttf wasm woff woff2";

/* Those of S3, CloudFront, Google Cloud Storage, Azure, Akamai and nginx's secure_link. */
static const char signing_parameters[] =
    "X-Amz-Signature X-Goog-Signature Signature sig hmac hdnts __token__ md5";
static const char accompanying_parameters[] =
    "X-Amz-Algorithm X-Amz-Credential X-Amz-Date X-Amz-Expires X-Amz-SignedHeaders "
    "X-Amz-Security-Token X-Goog-Algorithm X-Goog-Credential X-Goog-Date X-Goog-Expires "
    "X-Goog-SignedHeaders AWSAccessKeyId GoogleAccessId Expires Key-Pair-Id KeyName Policy exp se "
    "ske skoid sks skt sktid skv sp spr sr st sv";

struct str file_folder_of(struct str url)
{
    struct str folder = str_cut(&url, '?');
    while (folder.len && folder.data[folder.len - 1] != '/')
        folder.len--;
    return folder;
}

struct str file_name_of(struct str url)
{
    struct str path = str_cut(&url, '?');
    return str_skip(path, file_folder_of(path).len);
}

struct str file_extension_of(struct str url)
{
    struct str name = file_name_of(url);
    size_t start = name.len;
    while (start && name.data[start - 1] != '.')
        start--;
    return start ? str_skip(name, start) : STR("");
}

bool file_is_published(struct str url, struct str media_type)
{
    return str_word_index(published_extensions, file_extension_of(url)) >= 0 &&
           !http_list_has(STR("text/html, application/xhtml+xml, application/json"), media_type);
}

bool file_query_is_signature(struct str query)
{
    bool is_signed = false;
    while (query.len) {
        struct str parameter = str_cut(&query, '&'), name = str_cut(&parameter, '=');
        bool signs = str_word_index(signing_parameters, name) >= 0;
        if (!parameter.len || str_find(parameter, ';') ||
            !(signs || str_word_index(accompanying_parameters, name) >= 0))
            return false;
        is_signed |= signs;
    }
    return is_signed;
}
