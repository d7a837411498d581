/* The shape of device URLs, and keeping their secrets out of sight. */
#ifndef SXC_BASE_URL_H
#define SXC_BASE_URL_H

#define SXC_ISCSI_SCHEME "iscsi://"
#define SXC_SITE_SCHEME "site:"

/* Whether the text starts with the prefix. Case matters. */
bool sxcStartsWith(const char *text, const char *prefix);

/* False for a site name and for anything that is, or was meant to be, a network URL. */
bool sxcIsPath(const char *url);

/* The '@' that ends "user%secret", or NULL. The secret may hold any character. */
const char *sxcCredentialsEnd(const char *url);

/* Whether what follows a URL's last comma is NAME=VALUE, as opposed to the end of the URL. */
bool sxcIsUrlSetting(const char *text);

typedef struct SxcShownUrl {
    char text[400];
} SxcShownUrl;

/* The URL as it may be printed: without credentials or options, even when it is malformed. */
SxcShownUrl sxcShownUrl(const char *url);

#endif
