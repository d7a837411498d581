/* amsxc, an application for Amanda. docs/amanda.md sets it up. */
#include <errno.h>
#include <fcntl.h>
#include <linux/capability.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sxc/sxc.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "amanda/advice.h"
#include "amanda/dump.h"
#include "amanda/reclaim.h"
#include "amanda/restore.h"
#include "base/arithmetic.h"
#include "base/file.h"
#include "base/number.h"
#include "base/url.h"

enum {
    defaultHours = 48,
    failureStatus = 2 /* Amanda takes 1 for success */
};

static bool support(SxcPlugin *plugin)
{
    (void)plugin;
    printf("CONFIG YES\nHOST YES\nDISK YES\nMAX-LEVEL %d\nINDEX-LINE YES\nMESSAGE-LINE YES\nRECORD "
           "YES\n"
           "EXCLUDE-FILE YES\nEXCLUDE-LIST YES\nEXCLUDE-OPTIONAL YES\n"
           "CLIENT-ESTIMATE YES\nMULTI-ESTIMATE YES\nTIMESTAMP YES\n",
           sxcMostLevel);
    return true;
}

typedef struct Command {
    const char *name;
    bool (*run)(SxcPlugin *plugin);
    bool needsSettings;
    bool readsFiles; /* and so keeps its capabilities */
    int errorFd;     /* Amanda looks for each command's failure in another place */
    const char *errorFormat;
} Command;

static const Command commands[] = {
    {"support", support, false, false, STDERR_FILENO, "amsxc: %s\n"},
    {"selfcheck", sxcSelfCheck, true, true, STDOUT_FILENO, "ERROR %s\n"},
    {"estimate", sxcEstimateLevels, true, true, STDOUT_FILENO, "ERROR %s\n"},
    {"backup", sxcDump, true, true, sxcMessageFd, "sendbackup: error [%s]\n"},
    {"restore", sxcRestoreDump, true, false, STDERR_FILENO, "amsxc: %s\n"},
    {"validate", sxcValidateDump, true, false, STDERR_FILENO, "amsxc: %s\n"},
    {"index", sxcIndexDump, false, false, STDERR_FILENO, "amsxc: %s\n"},
    {"reclaim", sxcReclaimTapes, true, false, STDERR_FILENO, "amsxc: %s\n"},
};

static bool refuseValue(SxcPlugin *plugin, const char *name, const char *value)
{
    return SXC_FAIL(&plugin->error, sxcErrorInvalid, "%s cannot be \"%s\"", name, value);
}

static bool readLevel(SxcPlugin *plugin, const char *value)
{
    uint64_t level;
    const char *problem = sxcParseNumber(value, &level);
    if (problem || level > sxcMostLevel)
        return refuseValue(plugin, "--level", value);
    return SXC_PUSH(&plugin->levels, (unsigned)level) || SXC_NO_MEMORY(&plugin->error);
}

/* Amanda's properties are ignored, since whoever edits Amanda's files need not be root. */
static bool readOption(SxcPlugin *plugin, const char *name, const char *value)
{
    const struct {
        const char *name;
        const char **text;
    } texts[] = {{"--config", &plugin->config},       {"--host", &plugin->host},
                 {"--disk", &plugin->disk},           {"--device", &plugin->device},
                 {"--timestamp", &plugin->timestamp}, {"--target", &plugin->target},
                 {"--directory", &plugin->target}};
    for (size_t i = 0; i < SXC_COUNT(texts); i++) {
        if (strcmp(name, texts[i].name) == 0)
            *texts[i].text = value;
    }
    if (strcmp(name, "--index") == 0)
        plugin->wantsIndex = true;
    if (strcmp(name, "--hours") == 0)
        return sxcParseNumber(value, &plugin->hours) == NULL || refuseValue(plugin, name, value);
    if (strcmp(name, "--level") == 0)
        return readLevel(plugin, value);
    if (strcmp(name, "--exclude-file") == 0)
        return SXC_PUSH(&plugin->excludes, value) || SXC_NO_MEMORY(&plugin->error);
    if (strcmp(name, "--exclude-list") == 0)
        return SXC_PUSH(&plugin->excludeLists, value) || SXC_NO_MEMORY(&plugin->error);
    if (strcmp(name, "--exclude-optional") == 0)
        plugin->mayLackExcludeLists = strcasecmp(value, "yes") == 0 || strcmp(value, "1") == 0;
    return true;
}

static bool readArguments(SxcPlugin *plugin, char **words)
{
    for (; *words; words++) {
        if (strcmp(*words, "--record") == 0) {
            plugin->records = true;
        } else if (strcmp(*words, "--forget-all") == 0) {
            plugin->forgetsAll = true;
        } else if (!sxcStartsWith(*words, "--")) {
            if (!SXC_PUSH(&plugin->paths, *words))
                return SXC_NO_MEMORY(&plugin->error);
        } else {
            if (!words[1])
                return SXC_FAIL(&plugin->error, sxcErrorInvalid, "%s needs a value", *words);
            if (!readOption(plugin, words[0], words[1]))
                return false;
            words++;
        }
    }
    if (!plugin->device[0])
        plugin->device = plugin->disk;
    return true;
}

static bool dropCapabilities(SxcPlugin *plugin)
{
    struct __user_cap_header_struct header = {_LINUX_CAPABILITY_VERSION_3, 0};
    struct __user_cap_data_struct none[_LINUX_CAPABILITY_U32S_3] = {0};
    if (getuid() != 0 && syscall(SYS_capset, &header, none) != 0)
        return SXC_FAIL(&plugin->error, sxcErrorResources, "cannot give up its capabilities: %s",
                        sxcErrnoText(errno));
    return true;
}

/* The caller has less privilege, so the limits, descriptors and environment it chose are not
 * trusted. */
static bool resetProcess(void)
{
    sxcRaiseFileLimit();
    signal(SIGPIPE, SIG_IGN);
    for (int fd = 0; fd <= sxcIndexFd; fd++) {
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDWR) != fd)
            return false;
    }
    return clearenv() == 0;
}

static const Command *findCommand(const char *name)
{
    for (size_t i = 0; i < SXC_COUNT(commands); i++) {
        if (strcmp(commands[i].name, name) == 0)
            return &commands[i];
    }
    return NULL;
}

static bool run(SxcPlugin *plugin, const Command *command, char **words)
{
    if (!readArguments(plugin, words))
        return false;
    if (command->needsSettings && !sxcLoadAmandaSettings(&plugin->settings, &plugin->error))
        return false;
    if (!command->readsFiles && !dropCapabilities(plugin))
        return false;
    if (!command->run(plugin))
        return false;
    if (fflush(stdout) != 0 || ferror(stdout))
        return SXC_FAIL(&plugin->error, sxcErrorIo, "cannot write: %s", sxcErrnoText(errno));
    return true;
}

/* On one line, since Amanda reads each line as a message of its own. */
static void reportFailure(const Command *command, const SxcError *error)
{
    char text[2 * SXC_MESSAGE_SIZE];
    const char *advice = sxcAdviceForAmanda(error->remedy);
    sxcFormat(text, sizeof text, "%s%s%s", error->message, advice ? "; " : "",
              advice ? advice : "");
    for (char *end = strchr(text, '\n'); end; end = strchr(end, '\n'))
        *end = ' ';
    fflush(stdout);
    dprintf(command->errorFd, command->errorFormat, text);
}

static void freePlugin(SxcPlugin *plugin)
{
    sxcCloseDumpCatalogue(&plugin->catalogue);
    sxcFreeAmandaSettings(&plugin->settings);
    free(plugin->levels.items);
    free(plugin->excludes.items);
    free(plugin->excludeLists.items);
    sxcFreePatternList(&plugin->patternList);
    free(plugin->paths.items);
    free(plugin->tapes.items);
}

int main(int count, char **arguments)
{
    static const char usage[] = "amsxc is run by Amanda, except for: amadmin CONFIG find | amsxc "
                                "reclaim --config CONFIG [--hours 48]\n";
    if (count == 2 && strcmp(arguments[1], "--version") == 0)
        return printf("amsxc %s\n", sxcVersion()) < 0;
    if (count == 2 && strcmp(arguments[1], "--help") == 0)
        return fputs(usage, stdout) < 0;
    const Command *command = count > 1 ? findCommand(arguments[1]) : NULL;
    if (!command || !resetProcess()) {
        fputs(usage, stderr);
        return failureStatus;
    }
    SxcPlugin plugin = {.config = "",
                        .host = "",
                        .disk = "",
                        .device = "",
                        .timestamp = "",
                        .target = ".",
                        .hours = defaultHours,
                        .error = SXC_NO_ERROR};
    bool good = run(&plugin, command, arguments + 2);
    if (!good)
        reportFailure(command, &plugin.error);
    freePlugin(&plugin);
    return good ? 0 : failureStatus;
}
