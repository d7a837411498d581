/* mover: the iSCSI target, from its settings to its last flush. */
#include <malloc.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/number.h"
#include "cli/entries.h"
#include "cli/failure.h"
#include "cli/signals.h"
#include "target/connection.h"
#include "target/server.h"

static bool hasSecrets(const SxcSettings *settings)
{
    for (size_t i = 0; i < settings->clients.count; i++) {
        if (settings->clients.items[i].secret)
            return true;
    }
    return false;
}

static bool loadSettings(const char *path, SxcSettings *settings, SxcError *error)
{
    if (!sxcLoadSettings(path, settings, error))
        return false;
    struct stat status;
    bool isPublic = stat(path, &status) == 0 && (status.st_mode & S_IROTH);
    if (isPublic && hasSecrets(settings))
        fprintf(stderr, "sxc: warning: %s holds secrets, and every user can read it\n", path);
    return true;
}

static bool addServed(SxcSettings *settings, const SxcServed *served, SxcError *error)
{
    if (served->kind == sxcDeviceAny)
        return sxcAddFault(settings, served->text, error);
    return sxcAddLun(settings, served->kind, served->text, error);
}

/* The settings have to be freed even if this fails. */
static bool gatherSettings(const SxcOptions *options, SxcSettings *settings, SxcError *error)
{
    const SxcCommand *command = &options->command;
    const SxcMoverOptions *mover = &options->mover;
    *settings = (SxcSettings){.listen = mover->listen,
                              .target = mover->target,
                              .profileName = mover->profile,
                              .lid4FirstId = mover->lid4FirstId,
                              .keyFolder = command->keyFolder,
                              .noAuth = mover->noAuth,
                              .siteFile = command->siteFile,
                              .initiator = command->initiator,
                              .timeoutSeconds = command->timeoutSeconds,
                              .tapeTimeoutSeconds = command->tapeTimeoutSeconds,
                              .force = command->flags & sxcForce};
    if (mover->settings && !loadSettings(mover->settings, settings, error))
        return false;
    for (size_t i = 0; i < mover->servedCount; i++) {
        if (!addServed(settings, &mover->served[i], error))
            return false;
    }
    return sxcCompleteSettings(settings, error);
}

static json_t *describeLun(const SxcLun *lun, size_t number, const char *url)
{
    const SxcIdentity *identity = &lun->identity;
    char designator[2 * SXC_MAX_DESIGNATOR + 1];
    return json_pack(
        "{so ss so ss so so ss sb}", "lun", sxcJsonCount(number), "url", url, "device",
        sxcJsonText(lun->handle->shownUrl.text), "kind", sxcIsTape(identity) ? "tape" : "disk",
        "block_size", sxcJsonCount(identity->blockSize), "blocks",
        sxcJsonCount(identity->blockCount), "designator",
        sxcFormatHex(designator, identity->designator.value, identity->designator.length),
        "read_only", lun->readOnly);
}

/* Scripts wait for this output, and may connect as soon as they see it. */
static void announce(const SxcTarget *target, const char *portal, bool asJson)
{
    const char *name = target->settings->target;
    json_t *luns = json_array();
    if (!asJson)
        printf("Listening on %s as %s\n", portal, name);
    for (size_t i = 0; i < target->lunCount; i++) {
        const SxcLun *lun = &target->luns[i];
        const SxcIdentity *identity = &lun->identity;
        char url[400];
        sxcFormat(url, sizeof url, SXC_ISCSI_SCHEME "%s/%s/%zu", portal, name, i);
        json_array_append_new(luns, describeLun(lun, i, url));
        if (!asJson)
            printf("  %s is %s (%s%s)\n", url, lun->handle->shownUrl.text,
                   sxcIsTape(identity)
                       ? "tape"
                       : sxcSizeText(identity->blockCount * identity->blockSize).text,
                   lun->readOnly ? ", read-only" : "");
    }
    if (asJson)
        sxcPrintJson(json_pack("{ss ss ss sO}", "status", sxcStatusName(sxcOk), "portal", portal,
                               "target", name, "luns", luns),
                     false);
    json_decref(luns);
    fflush(stdout);
}

static int serveUntilStopped(const SxcOptions *options, SxcTarget *target, int listener)
{
    SxcError error = SXC_NO_ERROR;
    int stopFd = sxcPrepareToServe(&error);
    if (stopFd < 0)
        return sxcRefuseFor(options, &error);
    announce(target, sxcAddressOf(listener, false).text, options->json);
    sxcServe(target, listener, stopFd);
    if (sxcFlushTarget(target, &error))
        return sxcExitDone;
    sxcPrintLog(error.message);
    return sxcExitFailed;
}

static int openAndServe(const SxcOptions *options, SxcSettings *settings)
{
    SxcError error = SXC_NO_ERROR;
    /* The port comes first, so that no image is created for a target that cannot start. */
    int listener = sxcListen(settings, &error);
    if (listener < 0)
        return sxcRefuseFor(options, &error);
    SxcTarget target;
    int status;
    if (sxcOpenTarget(&target, settings, sxcPrintLog, &error))
        status = serveUntilStopped(options, &target, listener);
    else
        status = sxcRefuseFor(options, &error);
    sxcCloseTarget(&target);
    close(listener);
    return status;
}

int sxcMoverVerb(const SxcOptions *options)
{
    /* Otherwise each command's buffer is mapped, faulted in and given back. */
    mallopt(M_MMAP_THRESHOLD, 2 << 20);
    mallopt(M_TRIM_THRESHOLD, 16 << 20);
    SxcError error = SXC_NO_ERROR;
    SxcSettings settings;
    int status;
    if (gatherSettings(options, &settings, &error))
        status = openAndServe(options, &settings);
    else
        status = sxcRefuseFor(options, &error);
    sxcFreeSettings(&settings);
    return status;
}
