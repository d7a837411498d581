#include "amanda/settings.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "backup/walk.h"
#include "base/arithmetic.h"
#include "base/number.h"
#include "base/timetext.h"
#include "base/url.h"
#include "format/xml.h"

/* For another program's use of a drive. It is half of Amanda's default dtimeout. */
enum {
    defaultWaitSeconds = 900
};

static bool keepOptional(SxcAmandaSettings *settings, const SxcElement *element, const char *name,
                         const char **text, SxcError *error)
{
    const char *value = sxcAttribute(element, name);
    if (!value)
        return true;
    *text = sxcKeepText(&settings->strings, value, error);
    return *text != NULL;
}

/* Refuses a relative path, since amsxc's caller chooses the working directory. */
static bool keepPlace(SxcAmandaSettings *settings, const SxcElement *element, const char *name,
                      const char **text, SxcError *error)
{
    if (!keepOptional(settings, element, name, text, error))
        return false;
    bool isRelative = *text && sxcIsPath(*text) && **text != '/';
    if (isRelative)
        return sxcBadValue(&(SxcAttribute){name, *text}, "is not an absolute path", error);
    return true;
}

static bool readOptionalNumber(const SxcElement *element, const char *name, SxcNumberParser parser,
                               uint64_t *number, SxcError *error)
{
    SxcAttribute attribute = {name, sxcAttribute(element, name)};
    const char *problem = attribute.value ? parser(attribute.value, number) : NULL;
    return !problem || sxcBadValue(&attribute, problem, error);
}

static bool readRoot(SxcAmandaSettings *settings, const SxcElement *element, SxcError *error)
{
    SxcCommand *command = &settings->command;
    if (!sxcExpectRoot(element, "amanda", "version state mover? initiator? record-size? wait?",
                       error))
        return false;
    if (!readOptionalNumber(element, "record-size", sxcParseBytes, &settings->recordSize, error))
        return false;
    command->waitSeconds = defaultWaitSeconds;
    if (!readOptionalNumber(element, "wait", sxcParseSeconds, &command->waitSeconds, error))
        return false;
    if (!keepPlace(settings, element, "state", &settings->state, error))
        return false;
    return keepOptional(settings, element, "mover", &command->mover, error) &&
           keepOptional(settings, element, "initiator", &command->initiator, error);
}

static bool readDirectory(SxcAmandaSettings *settings, const SxcElement *element, SxcError *error)
{
    SxcDirectory directory = {0};
    SxcAttribute freeze = {"freeze", sxcAttribute(element, "freeze")};
    if (!sxcExpectAttributes(element, "path disk? freeze?", error))
        return false;
    if (!keepPlace(settings, element, "path", &directory.path, error))
        return false;
    if (!keepPlace(settings, element, "disk", &directory.disk, error))
        return false;
    if (freeze.value && !sxcReadBoolean(&freeze, &directory.freezes, error))
        return false;
    return SXC_PUSH(&settings->directories, directory) || SXC_NO_MEMORY(error);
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
    /* If two shared a name or a url, reclaiming one would erase the other. */
    for (size_t i = 0; i < settings->urls.count; i++) {
        if (strcmp(settings->urls.items[i], url) == 0 ||
            strcmp(settings->tapes.texts.items[i], name.value) == 0)
            return sxcBadValue(&name, "has the name or the url of an earlier tape", error);
    }
    if (sxcNamesAdd(&settings->tapes, name.value) == SXC_NO_NAME)
        return SXC_NO_MEMORY(error);
    return SXC_PUSH(&settings->urls, url) || SXC_NO_MEMORY(error);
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
    if (!sxcReadXml(SXC_AMANDA_SETTINGS, readElement, settings, error))
        return false;
    if (settings->urls.count == 0)
        return SXC_FAIL(error, sxcErrorInvalid, "%s lists no <tape>", SXC_AMANDA_SETTINGS);
    return true;
}

void sxcFreeAmandaSettings(SxcAmandaSettings *settings)
{
    sxcNamesFree(&settings->strings);
    sxcNamesFree(&settings->tapes);
    free(settings->directories.items);
    free(settings->urls.items);
}

/* Returns 0 if the two have the same normal form, ENOMEM, or else EINVAL. */
static int matchPaths(const char *first, const char *second)
{
    char *a = sxcNormalPath(first);
    char *b = a ? sxcNormalPath(second) : NULL;
    int problem = b ? 0 : errno;
    if (b && strcmp(a, b) != 0)
        problem = EINVAL;
    free(a);
    free(b);
    return problem;
}

const SxcDirectory *sxcFindDirectory(const SxcAmandaSettings *settings, const char *path,
                                     SxcError *error)
{
    for (size_t i = 0; i < settings->directories.count; i++) {
        int problem = matchPaths(path, settings->directories.items[i].path);
        if (!problem)
            return &settings->directories.items[i];
        if (problem == ENOMEM) {
            (void)SXC_NO_MEMORY(error);
            return NULL;
        }
    }
    sxcSetError(error, sxcErrorInvalid, "%s is not a <directory> of %s", path, SXC_AMANDA_SETTINGS);
    return NULL;
}
