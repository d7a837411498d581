#include "base/url.h"

#include <string.h>
#include <strings.h>

#include "base/error.h"

bool sxcStartsWith(const char *text, const char *prefix)
{
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

static bool isNetworkUrl(const char *url)
{
    return strstr(url, "://") || strncasecmp(url, "iscsi:", 6) == 0 ||
           strncasecmp(url, "iscsi//", 7) == 0;
}

bool sxcIsPath(const char *url)
{
    return !isNetworkUrl(url) && !sxcStartsWith(url, SXC_SITE_SCHEME);
}

const char *sxcCredentialsEnd(const char *url)
{
    const char *targetSecret = strstr(url, "target_password=");
    return memrchr(url, '@', targetSecret ? (size_t)(targetSecret - url) : strlen(url));
}

bool sxcIsUrlSetting(const char *text)
{
    return text[strspn(text, "abcdefghijklmnopqrstuvwxyz-_")] == '=' && !strpbrk(text, "/@");
}

SxcShownUrl sxcShownUrl(const char *url)
{
    SxcShownUrl shown;
    if (!isNetworkUrl(url)) {
        sxcFormat(shown.text, sizeof shown.text, "%s", url);
        return shown;
    }
    size_t schemeLength = strcspn(url, ":/%@");
    schemeLength += strspn(url + schemeLength, ":/");
    const char *at = sxcCredentialsEnd(url);
    const char *rest = at ? at + 1 : url + schemeLength;
    /* A '%' in the host means credentials whose '@' was forgotten. */
    size_t hostLength = strcspn(rest, "/%");
    size_t restLength = rest[hostLength] == '%' ? hostLength : strcspn(rest, "?&");
    sxcFormat(shown.text, sizeof shown.text, "%.*s%.*s", (int)schemeLength, url, (int)restLength,
              rest);
    return shown;
}
