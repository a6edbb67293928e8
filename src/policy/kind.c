#include "policy/kind.h"

#include "policy/policy.h"

struct sign {
    struct str text;
    enum kind kind;
};

/* The first that starts the media type decides. */
static const struct sign media_types[] = {
    {STR_INIT("image/"), KIND_IMAGE},
    {STR_INIT("text/html"), KIND_PAGE},
    {STR_INIT("text/css"), KIND_ASSET},
    {STR_INIT("text/javascript"), KIND_ASSET},
    {STR_INIT("text/xml"), KIND_DATA},
    {STR_INIT("text/"), KIND_DOCUMENT},
    {STR_INIT("font/"), KIND_ASSET},
    {STR_INIT("video/"), KIND_MEDIA},
    {STR_INIT("audio/"), KIND_MEDIA},
    {STR_INIT("application/xhtml"), KIND_PAGE},
    {STR_INIT("application/javascript"), KIND_ASSET},
    {STR_INIT("application/x-javascript"), KIND_ASSET},
    {STR_INIT("application/wasm"), KIND_ASSET},
    {STR_INIT("application/json"), KIND_DATA},
    {STR_INIT("application/xml"), KIND_DATA},
    {STR_INIT("application/pdf"), KIND_DOCUMENT},
    {STR_INIT("application/zip"), KIND_DOWNLOAD},
    {STR_INIT("application/gzip"), KIND_DOWNLOAD},
};

/* Each extension has a space on both sides. */
static const struct sign extensions[] = {
    {STR_INIT(" gif jpg jpeg png webp avif svg ico bmp xbm tif tiff "), KIND_IMAGE},
    {STR_INIT(" html htm shtml xhtml php asp aspx jsp "), KIND_PAGE},
    {STR_INIT(" css js mjs wasm woff woff2 ttf otf "), KIND_ASSET},
    {STR_INIT(" mp4 m4s m4a ts webm mkv mov mpg mpeg avi mp3 aac ogg wav au "), KIND_MEDIA},
    {STR_INIT(" zip gz tgz xz zst bz2 z tar 7z deb rpm apk jar whl exe msi cab dmg iso "),
     KIND_DOWNLOAD},
    {STR_INIT(" txt pdf ps doc docx xls xlsx ppt pptx odt "), KIND_DOCUMENT},
    {STR_INIT(" json xml rss csv m3u8 mpd "), KIND_DATA},
};

enum {
    MAX_EXTENSION = 5
};

static enum kind kind_of_extension(struct str extension)
{
    if (extension.len > MAX_EXTENSION)
        return KIND_UNKNOWN;
    char word[MAX_EXTENSION + 2] = " ";
    for (size_t i = 0; i < extension.len; i++)
        word[i + 1] = ascii_lower(extension.data[i]);
    word[extension.len + 1] = ' ';
    for (size_t i = 0; i < COUNT_OF(extensions); i++)
        if (memmem(extensions[i].text.data, extensions[i].text.len, word, extension.len + 2))
            return extensions[i].kind;
    return KIND_UNKNOWN;
}

static enum kind kind_of_url(struct str url)
{
    struct str path = str_cut(&url, '?');
    size_t start = path.len;
    while (start > 0 && path.data[start - 1] != '.' && path.data[start - 1] != '/')
        start--;
    if (start == 0)
        return KIND_UNKNOWN;
    if (path.data[start - 1] == '.')
        return kind_of_extension(str_skip(path, start));
    return start == path.len ? KIND_PAGE : KIND_UNKNOWN;
}

uint8_t policy_kind_of(struct str media_type, struct str url)
{
    media_type = str_trim(media_type);
    for (size_t i = 0; i < COUNT_OF(media_types); i++)
        if (str_equal_nocase(str_take(media_type, media_types[i].text.len), media_types[i].text))
            return media_types[i].kind;
    return kind_of_url(url);
}
