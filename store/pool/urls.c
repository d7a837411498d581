#include "store/pool/urls.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/file.h"

char *sxcResolveUrl(SxcWork *work, const char *stored)
{
    char *url = NULL;
    bool isRelative = sxcIsPath(stored) && stored[0] != '/';
    const char *name = sxcStartsWith(stored, "./") ? stored + 2 : stored;
    if (!isRelative)
        url = strdup(stored);
    else if (asprintf(&url, "%s/%s", work->store->folder, name) < 0)
        url = NULL;
    if (!url)
        (void)SXC_STOP_FOR_MEMORY(work);
    return url;
}

static bool nameOneDevice(const char *one, const char *other)
{
    if (!sxcIsPath(one) || !sxcIsPath(other))
        return strcmp(sxcShownUrl(one).text, sxcShownUrl(other).text) == 0;
    SxcFileIdentity files[2];
    if (sxcIdentifyFile(one, &files[0]) != 0 || sxcIdentifyFile(other, &files[1]) != 0)
        return false;
    return strcmp(files[0].key, files[1].key) == 0;
}

bool sxcIsSameUrl(SxcWork *work, const char *stored, const char *given)
{
    char *url = sxcResolveUrl(work, stored);
    bool isSame = url && nameOneDevice(url, given);
    free(url);
    return isSame;
}

bool sxcIsImageUrl(const char *url)
{
    return sxcIsPath(url) && !sxcStartsWith(url, "/dev/");
}
