#include "backup/exclusions.h"

#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/arithmetic.h"
#include "base/url.h"

/* A path by which a user may know the saved folder. */
typedef struct FolderPath {
    char *normal; /* as sxcNormalPath gives it; NULL if there is none */
    bool isAlsoInside;
} FolderPath;

enum {
    resolvedPath,
    logicalPath, /* through the links by which the user came there */
    relativePath,
    folderPathCount
};

typedef struct Builder {
    SxcExclusions *exclusions;
    FolderPath folderPaths[folderPathCount];
    SxcError *error;
} Builder;

static bool setFolderPath(Builder *builder, size_t which, const char *path, const char *directory)
{
    FolderPath *known = &builder->folderPaths[which];
    known->normal = sxcNormalPath(path);
    if (!known->normal)
        return errno != ENOMEM || SXC_NO_MEMORY(builder->error);
    char inside[2 * PATH_MAX];
    struct stat status;
    sxcFormat(inside, sizeof inside, "%s/%s", directory, known->normal);
    known->isAlsoInside = lstat(inside, &status) == 0;
    return true;
}

static bool findFolderPaths(Builder *builder, const char *directory)
{
    char path[2 * PATH_MAX];
    if (realpath(directory, path) && !setFolderPath(builder, resolvedPath, path, directory))
        return false;
    if (directory[0] == '/')
        return setFolderPath(builder, logicalPath, directory, directory);
    if (!setFolderPath(builder, relativePath, directory, directory))
        return false;
    char *current = get_current_dir_name();
    if (!current)
        return errno != ENOMEM || SXC_NO_MEMORY(builder->error);
    sxcFormat(path, sizeof path, "%s/%s", current, directory);
    free(current);
    return setFolderPath(builder, logicalPath, path, directory);
}

static bool indexRule(SxcExclusions *exclusions, uint32_t number)
{
    SxcPatternRule *rule = &exclusions->rules.items[number];
    if (!sxcIsLiteralPattern(rule->wildcard.text))
        return SXC_PUSH(&exclusions->wildRules, number);
    uint32_t literal = sxcNamesAdd(&exclusions->literals, rule->wildcard.text);
    if (literal == SXC_NO_NAME)
        return false;
    if (literal == exclusions->literalRules.count)
        return SXC_PUSH(&exclusions->literalRules, number);
    rule->nextAlike = exclusions->literalRules.items[literal];
    exclusions->literalRules.items[literal] = number;
    return true;
}

/* Adds a rule of the last pattern. */
static bool addRule(Builder *builder, const char *text, bool isUnanchored)
{
    SxcExclusions *exclusions = builder->exclusions;
    SxcPatternRule rule = {.pattern = (uint32_t)exclusions->patterns.count - 1,
                           .nextAlike = SXC_NO_NAME,
                           .isUnanchored = isUnanchored};
    if (!SXC_PUSH(&exclusions->rules, rule))
        return SXC_NO_MEMORY(builder->error);
    if (!sxcOpenWildcard(&SXC_LAST(&exclusions->rules)->wildcard, text, builder->error))
        return false;
    return indexRule(exclusions, (uint32_t)exclusions->rules.count - 1) ||
           SXC_NO_MEMORY(builder->error);
}

/* As in rsync, a last part of three stars stands for the folder as well as for all in it. */
static bool addPathRule(Builder *builder, const char *path, bool isUnanchored)
{
    const char *lastPart = strrchr(path, '/');
    if (!lastPart)
        return true;
    if (!addRule(builder, path, isUnanchored))
        return false;
    if (strcmp(lastPart, "/***") != 0 || lastPart == path)
        return true;
    char folder[PATH_MAX + 1];
    sxcFormat(folder, sizeof folder, "%.*s", (int)(lastPart - path), path);
    return addRule(builder, folder, isUnanchored);
}

/* Copies the part after the slash that the path starts with. Returns the rest of the path. */
static const char *takePart(const char *path, char part[PATH_MAX])
{
    size_t length = strcspn(path + 1, "/");
    sxcFormat(part, PATH_MAX, "%.*s", (int)length, path + 1);
    return path + 1 + length;
}

/*
 * What is left of a pattern after the parts that match a folder's path, or NULL if they do not. The
 * first has to be spelt out: a wildcard there is meant for the saved folder's own entries.
 */
static const char *stripFolder(const char *pattern, const char *folder)
{
    if (!*folder)
        return NULL;
    for (bool isFirst = true; *folder; isFirst = false) {
        char wanted[PATH_MAX];
        char part[PATH_MAX];
        if (!*pattern)
            return NULL;
        const char *rest = takePart(pattern, wanted);
        if (!isFirst && strcmp(wanted, "**") == 0)
            return pattern;
        folder = takePart(folder, part);
        bool matchesWildcard = !isFirst && fnmatch(wanted, part, 0) == 0;
        if (strcmp(wanted, part) != 0 && !matchesWildcard)
            return NULL;
        pattern = rest;
    }
    return pattern;
}

/* Adds a rule for each path of the saved folder that the last pattern starts with. */
static bool addFullPathRules(Builder *builder, const char *path)
{
    SxcPattern *pattern = SXC_LAST(&builder->exclusions->patterns);
    size_t first = pattern->text[0] == '/' ? resolvedPath : relativePath;
    for (size_t i = first; i < folderPathCount; i++) {
        const FolderPath *known = &builder->folderPaths[i];
        const char *rest = known->normal ? stripFolder(path, known->normal + 1) : NULL;
        if (!rest)
            continue;
        pattern->isAmbiguous |= known->isAlsoInside;
        if (!known->isAlsoInside && !addPathRule(builder, rest, false))
            return false;
    }
    return true;
}

/* A path that has ".." gets no rule, and so is reported as having matched nothing. */
static bool addPathRules(Builder *builder, const char *text)
{
    char *normal = sxcNormalPath(text);
    if (!normal)
        return errno != ENOMEM || SXC_NO_MEMORY(builder->error);
    const char *path = normal + 1;
    bool startsWithDot = sxcStartsWith(text, "./");
    bool isUnanchored = !startsWithDot && text[0] != '/' && !sxcStartsWith(text, "**");
    bool good = addPathRule(builder, path, isUnanchored);
    if (good && !startsWithDot)
        good = addFullPathRules(builder, path);
    free(normal);
    return good;
}

/* A pattern with a slash, other than at its end, is for the whole path. Others are for the name. */
static bool addRules(Builder *builder, SxcPattern *pattern)
{
    char text[PATH_MAX];
    size_t givenLength = strlen(pattern->text);
    if (givenLength >= sizeof text)
        return SXC_FAIL(builder->error, sxcErrorLimit, "it is longer than %d bytes", PATH_MAX - 1);
    size_t length = givenLength;
    while (length > 1 && pattern->text[length - 1] == '/')
        length--;
    sxcFormat(text, sizeof text, "%.*s", (int)length, pattern->text);
    pattern->onlyFolders = length + 1 == givenLength;
    return strchr(text, '/') ? addPathRules(builder, text) : addRule(builder, text, false);
}

static bool addPattern(Builder *builder, const char *text, SxcPatternKind kind)
{
    SxcExclusions *exclusions = builder->exclusions;
    if (!SXC_PUSH(&exclusions->patterns, ((SxcPattern){text, .kind = kind})))
        return SXC_NO_MEMORY(builder->error);
    if (addRules(builder, SXC_LAST(&exclusions->patterns)))
        return true;
    sxcPrefixError(builder->error, "the pattern \"%.100s\"", text);
    return false;
}

bool sxcOpenExclusions(SxcExclusions *exclusions, const SxcBackupJob *job, SxcError *error)
{
    const SxcPatternList *list = &job->patternList;
    if (job->excludeCount == 0 && list->count == 0)
        return true;
    Builder builder = {exclusions, .error = error};
    bool good = findFolderPaths(&builder, job->archive.directory);
    for (size_t i = 0; good && i < job->excludeCount; i++)
        good = addPattern(&builder, job->excludes[i], sxcPatternExcludes);
    for (size_t i = 0; good && i < list->count; i++)
        good = addPattern(&builder, list->items[i].text, list->items[i].kind);
    for (size_t i = 0; i < folderPathCount; i++)
        free(builder.folderPaths[i].normal);
    return good;
}

/* One entry, while it is compared with the rules. */
typedef struct Comparison {
    SxcExclusions *exclusions;
    const SxcWalk *walk;
    /* Only the patterns from first, and before limit, may exclude it. Overrides narrow that. */
    uint32_t first;
    uint32_t limit;
    bool seeksOverrides; /* in this pass; the other looks for patterns that exclude */
    bool isExcluded;
} Comparison;

static bool isFolder(const SxcWalk *walk)
{
    struct stat status;
    return fstatat(walk->parent, walk->name, &status, AT_SYMLINK_NOFOLLOW) == 0 &&
           S_ISDIR(status.st_mode);
}

/* With isDeeper, the text is a path that lacks its first parts. */
static void applyRule(Comparison *comparison, const SxcPatternRule *rule, const char *text,
                      bool isDeeper)
{
    SxcPattern *pattern = &comparison->exclusions->patterns.items[rule->pattern];
    if ((pattern->kind != sxcPatternExcludes) != comparison->seeksOverrides)
        return;
    if (isDeeper && (!rule->isUnanchored || pattern->wouldMatchDeeper))
        return;
    bool isOfSameKind = (rule->wildcard.text[0] == '/') == (text[0] == '/');
    if (!isOfSameKind || !sxcMatchesWildcard(&rule->wildcard, text))
        return;
    if (pattern->onlyFolders && !isFolder(comparison->walk))
        return;
    if (isDeeper) {
        /* An entry that is left out anyway shows no difference from other programs. */
        pattern->wouldMatchDeeper = !comparison->isExcluded;
        return;
    }
    pattern->hasMatched = true;
    if (pattern->kind == sxcPatternOverridesLater)
        comparison->limit = (uint32_t)sxcMin(comparison->limit, rule->pattern);
    else if (pattern->kind == sxcPatternOverridesEarlier)
        comparison->first = (uint32_t)sxcMax(comparison->first, rule->pattern);
    else if (rule->pattern >= comparison->first && rule->pattern < comparison->limit)
        comparison->isExcluded = true;
}

static void applyRules(Comparison *comparison, const char *text, bool isDeeper)
{
    const SxcExclusions *exclusions = comparison->exclusions;
    const SxcPatternRule *rules = exclusions->rules.items;
    uint32_t literal = sxcNamesFind(&exclusions->literals, text);
    uint32_t alike = literal == SXC_NO_NAME ? SXC_NO_NAME : exclusions->literalRules.items[literal];
    for (; alike != SXC_NO_NAME; alike = rules[alike].nextAlike)
        applyRule(comparison, &rules[alike], text, isDeeper);
    for (size_t i = 0; i < exclusions->wildRules.count; i++)
        applyRule(comparison, &rules[exclusions->wildRules.items[i]], text, isDeeper);
}

static void compareEntry(Comparison *comparison, bool seeksOverrides)
{
    const char *path = comparison->walk->path.items + strlen(".");
    comparison->seeksOverrides = seeksOverrides;
    applyRules(comparison, comparison->walk->name, false);
    applyRules(comparison, path, false);
    for (const char *tail = strchr(path + 1, '/'); tail; tail = strchr(tail + 1, '/'))
        applyRules(comparison, tail, true);
}

bool sxcIsExcluded(SxcExclusions *exclusions, const SxcWalk *walk)
{
    if (walk->folders.count == 0 || exclusions->rules.count == 0)
        return false;
    Comparison comparison = {exclusions, walk, .limit = UINT32_MAX};
    compareEntry(&comparison, true);
    compareEntry(&comparison, false);
    return comparison.isExcluded;
}

/* NULL for a pattern that has done what it says. */
static const char *findDoubt(const SxcPattern *pattern)
{
    if (pattern->isAmbiguous)
        return "this pattern starts with the saved folder's path, but that path is inside the "
               "folder too, and was taken so; ./ starts a path inside the folder";
    if (pattern->wouldMatchDeeper)
        return "this pattern is for a path from the saved folder, and was not applied further "
               "down; **/ before it matches at any depth, and ./ only at the top";
    return pattern->hasMatched ? NULL : "this pattern matched nothing";
}

void sxcReportIdlePatterns(const SxcExclusions *exclusions, SxcAccount *account)
{
    for (size_t i = 0; i < exclusions->patterns.count; i++) {
        const SxcPattern *pattern = &exclusions->patterns.items[i];
        const char *doubt = findDoubt(pattern);
        if (doubt)
            sxcNotify(account, sxcNoticePattern, pattern->text, "%s", doubt);
    }
}

void sxcCloseExclusions(SxcExclusions *exclusions)
{
    for (size_t i = 0; i < exclusions->rules.count; i++)
        sxcCloseWildcard(&exclusions->rules.items[i].wildcard);
    free(exclusions->patterns.items);
    free(exclusions->rules.items);
    free(exclusions->wildRules.items);
    free(exclusions->literalRules.items);
    sxcNamesFree(&exclusions->literals);
}
