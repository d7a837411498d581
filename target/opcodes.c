#include "target/opcodes.h"

#include "base/arithmetic.h"
#include "scsi/opcodes.h"
#include "target/reports.h"

enum {
    mostCommands = 200 /* with their timeouts, they fit the longest list */
};

/* What is asked for. */
enum {
    allCommands,
    byOpcode,
    byServiceAction,
    byEither
};

typedef struct Commands {
    size_t count;
    SxcListedCommand items[mostCommands];
} Commands;

static const SxcCdbForm *formOf(const SxcPort *port, const SxcListedCommand *command)
{
    const uint8_t cdb[SXC_MAX_CDB] = {command->opcode, (uint8_t)command->serviceAction};
    return sxcDecodeCdb(cdb, sxcIsTape(&port->lun->identity), &(SxcCdb){0});
}

static bool isOfMover(const SxcCdbForm *form)
{
    return form->action == sxcDoCopy || form->action == sxcDoCopyResults;
}

/* Whether the command works even if the device lacks it. scsi/quirks.c makes up for LOCATE. */
static bool isOurs(const SxcCdbForm *form)
{
    static const uint8_t actions[] = {sxcDoInquiry, sxcDoRequestSense, sxcDoReportLuns,
                                      sxcDoReserve, sxcDoRelease,      sxcDoReportOpcodes,
                                      sxcDoLocate};
    return isOfMover(form) || memchr(actions, form->action, sizeof actions);
}

static void addCommand(Commands *commands, SxcListedCommand command)
{
    for (size_t i = 0; i < commands->count; i++) {
        const SxcListedCommand *other = &commands->items[i];
        if (other->opcode == command.opcode && other->serviceAction == command.serviceAction)
            return;
    }
    if (commands->count < mostCommands)
        commands->items[commands->count++] = command;
}

/* With no times, which depend on what is behind an image. */
static void addOwnCommands(const SxcPort *port, Commands *commands)
{
    SxcProfile profile = sxcProfileOfPort(port);
    bool isTape = sxcIsTape(&port->lun->identity);
    for (const SxcCdbForm *form = sxcCdbForms; form->size; form++) {
        bool isTaken = sxcIsDrive(port->lun) ? isOurs(form) : !sxcNeedsRealDevice(form, isTape);
        bool isLacked = isOfMover(form) && !sxcProfileOffers(&profile, form);
        if (sxcFormSuits(form, isTape) && isTaken && !isLacked)
            addCommand(commands, sxcListedForm(form, 0));
    }
}

/* Those that we pass on, with the drive's times. False with the task answered. */
static bool addDriveCommands(const SxcPort *port, Commands *commands, SxcTask *task,
                             unsigned resets)
{
    uint8_t list[SXC_LONGEST_COMMAND_LIST];
    SxcTask question;
    sxcPrepareTask(&question, sxcListCommandsCdb(true), list, sizeof list, task->timeoutSeconds);
    question.parent = task;
    sxcRunOnLun(port->nexus->target, port->lun, &question, resets);
    if (!sxcTaskIsGood(&question)) {
        question.transferred = 0;
        sxcAdoptOutcome(task, &question);
        return false;
    }
    SxcListedCommand command;
    for (size_t at = 0; sxcNextListedCommand(list, question.transferred, &at, &command);) {
        const SxcCdbForm *form = formOf(port, &command);
        if (form->action != sxcDoUnknown && !isOfMover(form))
            addCommand(commands, command);
    }
    return true;
}

static size_t listCommands(const Commands *commands, bool withTimeouts, uint8_t *reply)
{
    size_t length = 0;
    for (size_t i = 0; i < commands->count; i++)
        length = sxcListCommand(reply, commands->items[i], withTimeouts);
    return length;
}

static size_t encodeUsage(const SxcCdbForm *form, const SxcListedCommand *command, uint8_t *usage)
{
    sxcPut(usage, form->address, UINT64_MAX);
    sxcPut(usage, form->length, UINT64_MAX);
    usage[0] = command->opcode;
    usage[1] = command->hasServiceAction ? (uint8_t)command->serviceAction : form->mode;
    return form->size;
}

/* Returns 0 if the question does not suit the opcode. */
static size_t describeCommand(const SxcPort *port, const Commands *commands, const SxcCdb *cdb,
                              uint8_t *reply)
{
    const uint8_t unsupported = 1;
    const uint8_t supported = 3;
    uint8_t withTimeouts = cdb->address >> 24 & sxcWantsTimeouts;
    unsigned by = cdb->address >> 24 & ~(unsigned)sxcWantsTimeouts;
    for (size_t i = 0; i < commands->count; i++) {
        const SxcListedCommand *command = &commands->items[i];
        if (command->opcode != (uint8_t)(cdb->address >> 16))
            continue;
        if (by == (command->hasServiceAction ? byOpcode : byServiceAction))
            return 0;
        if (command->hasServiceAction && command->serviceAction != (uint16_t)cdb->address)
            continue;
        const SxcCdbForm *form = formOf(port, command);
        reply[1] = withTimeouts | supported;
        reply[3] = form->size;
        size_t length = 4 + encodeUsage(form, command, reply + 4);
        return length +
               (withTimeouts ? sxcEncodeCommandTimeouts(command->seconds, reply + length) : 0);
    }
    reply[1] = unsupported;
    return 4;
}

void sxcReportOpcodes(const SxcPort *port, SxcTask *task, const SxcCdb *cdb, unsigned resets)
{
    /* Neither our list nor a real disk's own would be true of the two together. */
    if (!port->lun->isEmulated && !sxcIsDrive(port->lun)) {
        sxcAnswerIllegal(task, sxcAscInvalidOpcode);
        return;
    }
    Commands commands = {0};
    if (sxcIsDrive(port->lun) && !addDriveCommands(port, &commands, task, resets))
        return;
    addOwnCommands(port, &commands);
    uint8_t reply[SXC_LONGEST_COMMAND_LIST] = {0};
    unsigned by = cdb->address >> 24 & ~(unsigned)sxcWantsTimeouts;
    size_t length = 0;
    if (by == allCommands)
        length = listCommands(&commands, cdb->address >> 24 & sxcWantsTimeouts, reply);
    else if (by <= byEither)
        length = describeCommand(port, &commands, cdb, reply);
    if (length)
        sxcAnswerData(task, reply, length, cdb->length);
    else
        sxcAnswerIllegal(task, sxcAscInvalidCdbField);
}
