/* Kinds of content, as policy_kind_of tells them. The numbers are saved, so they never change. */
#pragma once

enum kind {
    KIND_UNKNOWN,
    KIND_PAGE,
    KIND_IMAGE,
    KIND_ASSET, /* style sheets, scripts and fonts */
    KIND_MEDIA,
    KIND_DOWNLOAD,
    KIND_DOCUMENT,
    KIND_DATA,
    KIND_COUNT,
};
