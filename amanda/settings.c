#include "amanda/settings.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "backup/walk.h"
#include "base/arithmetic.h"
#include "base/number.h"
#include "base/url.h"
#include "format/xml.h"

static bool keepOptional(SxcAmandaSettings *settings, const SxcElement *element, const char *name,
                         const char **text, SxcError *error)
{
    const char *value = sxcAttribute(element, name);
    return !value || (*text = sxcKeepText(&settings->strings, value, error));
}

/* Its caller chooses the working directory. */
static bool keepPlace(SxcAmandaSettings *settings, const SxcElement *element, const char *name,
                      const char **text, SxcError *error)
{
    return keepOptional(settings, element, name, text, error) &&
           (!*text || !sxcIsPath(*text) || **text == '/' ||
            sxcBadValue(&(SxcAttribute){name, *text}, "is not an absolute path", error));
}

static bool readRoot(SxcAmandaSettings *settings, const SxcElement *element, SxcError *error)
{
    SxcAttribute size = {"record-size", sxcAttribute(element, "record-size")};
    const char *problem = size.value ? sxcParseNumber(size.value, &settings->recordSize) : NULL;
    return sxcExpectRoot(element, "amanda", "version state mover? initiator? record-size?",
                         error) &&
           (!problem || sxcBadValue(&size, problem, error)) &&
           keepPlace(settings, element, "state", &settings->state, error) &&
           keepOptional(settings, element, "mover", &settings->command.mover, error) &&
           keepOptional(settings, element, "initiator", &settings->command.initiator, error);
}

static bool readDirectory(SxcAmandaSettings *settings, const SxcElement *element, SxcError *error)
{
    SxcDirectory directory = {0};
    SxcAttribute freeze = {"freeze", sxcAttribute(element, "freeze")};
    return sxcExpectAttributes(element, "path disk? freeze?", error) &&
           keepPlace(settings, element, "path", &directory.path, error) &&
           keepPlace(settings, element, "disk", &directory.disk, error) &&
           (!freeze.value || sxcReadBoolean(&freeze, &directory.freezes, error)) &&
           (SXC_PUSH(&settings->directories, directory) || SXC_NO_MEMORY(error));
}

static bool readTape(SxcAmandaSettings *settings, const SxcElement *element, SxcError *error)
{
    const char *url = "";
    if (!sxcExpectAttributes(element, "name url", error) ||
        !keepPlace(settings, element, "url", &url, error))
        return false;
    SxcAttribute name = {"name", sxcAttribute(element, "name")};
    if (!name.value[0] || strpbrk(name.value, " \t\r\n"))
        return sxcBadValue(&name, "is not one word", error);
    /* Reclaiming one would erase the other. */
    for (size_t i = 0; i < settings->urls.count; i++) {
        if (strcmp(settings->urls.items[i], url) == 0 ||
            strcmp(settings->tapes.texts.items[i], name.value) == 0)
            return sxcBadValue(&name, "has the name or the url of an earlier tape", error);
    }
    return (sxcNamesAdd(&settings->tapes, name.value) != SXC_NO_NAME &&
            SXC_PUSH(&settings->urls, url)) ||
           SXC_NO_MEMORY(error);
}

static bool readElement(void *context, const SxcElement *element, SxcError *error)
{
    if (element->depth == 0)
        return readRoot(context, element, error);
    if (element->depth == 1 && strcmp(element->name, "directory") == 0)
        return readDirectory(context, element, error);
    if (element->depth == 1 && strcmp(element->name, "tape") == 0)
        return readTape(context, element, error);
    return SXC_FAIL(
        error, sxcErrorInvalid,
        "unknown element <%s>: <amanda> holds <directory> and <tape>, which hold nothing",
        element->name);
}

bool sxcLoadAmandaSettings(SxcAmandaSettings *settings, SxcError *error)
{
    static const char *const paths[] = {"/etc/sxc", SXC_AMANDA_SETTINGS};
    for (size_t i = 0; i < SXC_COUNT(paths); i++) {
        struct stat status;
        if (stat(paths[i], &status) != 0)
            return SXC_FAIL(error, sxcErrorNotReady, "cannot read %s: %s", SXC_AMANDA_SETTINGS,
                            sxcErrnoText(errno));
        if (status.st_uid != 0 || (status.st_mode & (S_IWGRP | S_IWOTH)))
            return SXC_FAIL(error, sxcErrorInvalid,
                            "%s must belong to root, and nobody else may write it", paths[i]);
    }
    return sxcReadXml(SXC_AMANDA_SETTINGS, readElement, settings, error) &&
           (settings->urls.count > 0 ||
            SXC_FAIL(error, sxcErrorInvalid, "%s lists no <tape>", SXC_AMANDA_SETTINGS));
}

void sxcFreeAmandaSettings(SxcAmandaSettings *settings)
{
    sxcNamesFree(&settings->strings);
    sxcNamesFree(&settings->tapes);
    free(settings->directories.items);
    free(settings->urls.items);
}

const SxcDirectory *sxcFindDirectory(const SxcAmandaSettings *settings, const char *path,
                                     SxcError *error)
{
    const SxcDirectory *found = NULL;
    char *wanted = sxcNormalPath(path);
    for (size_t i = 0; wanted && !found && i < settings->directories.count; i++) {
        char *listed = sxcNormalPath(settings->directories.items[i].path);
        found = listed && strcmp(listed, wanted) == 0 ? &settings->directories.items[i] : NULL;
        free(listed);
    }
    free(wanted);
    if (!found)
        sxcSetError(error, sxcErrorInvalid, "%s is not a <directory> of %s", path,
                    SXC_AMANDA_SETTINGS);
    return found;
}
