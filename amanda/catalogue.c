#include "amanda/catalogue.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#include "base/durable.h"
#include "base/file.h"

static const char heading[] = "amsxc-catalogue 1";
static const char fileName[] = "catalogue";

static bool failed(const char *action, const char *path, int problem, SxcError *error)
{
    return SXC_FAIL(error, sxcErrorIo, "cannot %s %s: %s", action, path, sxcErrnoText(problem));
}

static bool keepLine(SxcDumpCatalogue *catalogue, const char *line, SxcError *error)
{
    char *copy = strndup(line, strcspn(line, "\n"));
    if (copy && SXC_PUSH(&catalogue->lines, copy))
        return true;
    free(copy);
    return SXC_NO_MEMORY(error);
}

static bool readLines(SxcDumpCatalogue *catalogue, FILE *file, SxcError *error)
{
    bool good = true;
    char *line = NULL;
    for (size_t size = 0; good && getline(&line, &size, file) > 0;)
        good = keepLine(catalogue, line, error);
    /* getline may run out of memory without setting the stream's error. */
    if (good && (!feof(file) || ferror(file)))
        good = failed("read", catalogue->path, errno, error);
    free(line);
    return good;
}

bool sxcOpenDumpCatalogue(SxcDumpCatalogue *catalogue, const char *state, SxcError *error)
{
    catalogue->folder = open(state, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    catalogue->hasFolder = catalogue->folder >= 0;
    if (!catalogue->hasFolder || flock(catalogue->folder, LOCK_EX) != 0)
        return failed("open", state, errno, error);
    sxcFormat(catalogue->path, sizeof catalogue->path, "%s/%s", state, fileName);
    FILE *file = fopen(catalogue->path, "re");
    if (!file && errno == ENOENT)
        return keepLine(catalogue, heading, error);
    if (!file)
        return failed("read", catalogue->path, errno, error);
    bool isRead = readLines(catalogue, file, error);
    fclose(file);
    if (!isRead)
        return false;
    if (catalogue->lines.count == 0 || strcmp(catalogue->lines.items[0], heading) != 0)
        return SXC_FAIL(error, sxcErrorInvalid, "%s is damaged, or from a later release",
                        catalogue->path);
    return true;
}

void sxcCloseDumpCatalogue(SxcDumpCatalogue *catalogue)
{
    if (catalogue->hasFolder)
        close(catalogue->folder);
    for (size_t i = 0; i < catalogue->lines.count; i++)
        free(catalogue->lines.items[i]);
    free(catalogue->lines.items);
}

static int writeLines(const SxcDumpCatalogue *catalogue, int fd)
{
    SxcBytes text = {0};
    bool good = true;
    for (size_t i = 0; good && i < catalogue->lines.count; i++) {
        const char *line = catalogue->lines.items[i];
        good = sxcAppend(&text, line, strlen(line)) && sxcAppend(&text, "\n", 1);
    }
    int problem = good ? sxcWriteAll(fd, text.items, text.count) : ENOMEM;
    free(text.items);
    return problem;
}

bool sxcSaveDumpCatalogue(const SxcDumpCatalogue *catalogue, SxcError *error)
{
    SxcTemporaryFile file;
    int problem = sxcOpenTemporary(&file, catalogue->folder, fileName, ".draft", 0644);
    if (!problem)
        problem = writeLines(catalogue, file.fd);
    if (!problem)
        problem = sxcCommitTemporary(&file, 0);
    sxcCloseTemporary(&file);
    return !problem || failed("write", catalogue->path, problem, error);
}

/* What follows the word and a space. NULL if the text starts with another word. */
static const char *afterWord(const char *text, const char *word)
{
    size_t length = strlen(word);
    if (strncmp(text, word, length) != 0)
        return NULL;
    if (text[length] == ' ')
        return text + length + 1;
    return text[length] ? NULL : text + length;
}

const char *sxcMatchCatalogueLine(const char *line, const char *word, const char *tape)
{
    const char *rest = afterWord(line, word);
    return rest ? afterWord(rest, tape) : NULL;
}

bool sxcCatalogueSays(const SxcDumpCatalogue *catalogue, const char *word, const char *tape)
{
    for (size_t i = 0; i < catalogue->lines.count; i++) {
        if (sxcMatchCatalogueLine(catalogue->lines.items[i], word, tape))
            return true;
    }
    return false;
}

bool sxcAddCatalogueLine(SxcDumpCatalogue *catalogue, const char *word, const char *tape,
                         const char *rest, SxcError *error)
{
    char line[PATH_MAX];
    sxcFormat(line, sizeof line, "%s %s%s%s", word, tape, rest ? " " : "", rest ? rest : "");
    return keepLine(catalogue, line, error) && sxcSaveDumpCatalogue(catalogue, error);
}

void sxcRemoveCatalogueLine(SxcDumpCatalogue *catalogue, size_t number)
{
    char **lines = catalogue->lines.items;
    free(lines[number]);
    catalogue->lines.count--;
    memmove(lines + number, lines + number + 1, (catalogue->lines.count - number) * sizeof *lines);
}
