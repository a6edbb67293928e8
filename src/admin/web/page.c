#include "admin/web/page.h"

const struct str *page_find(struct str path)
{
    for (size_t i = 0; i < page_file_count; i++)
        if (str_equal(path, str_from(page_files[i].path)))
            return &page_files[i].text;
    return NULL;
}

const char *page_media_type(struct str path)
{
    return str_ends_with(path, STR(".js"))    ? "text/javascript; charset=utf-8"
           : str_ends_with(path, STR(".css")) ? "text/css; charset=utf-8"
           : str_ends_with(path, STR(".svg")) ? "image/svg+xml"
                                              : "text/html; charset=utf-8";
}
