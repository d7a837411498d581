#include "tests/support/drives.h"

#include <stdlib.h>
#include <string.h>

void loadLayout(Lun *tape, const char *layout)
{
    SxcBytes image = {0};
    for (size_t position = 0; layout[position]; position++) {
        uint8_t record[900];
        memset(record, (int)position, sizeof record);
        char kind = layout[position];
        appendRecord(&image, record, kind == '|' ? 0 : (uint32_t)(kind - '0') * 100);
    }
    changeTape(tape, &image, 0);
    free(image.items);
}

bool hasLayout(const Lun *tape, const char *layout)
{
    SxcBytes image = readAll(tape->tapeFd);
    char found[100] = "";
    size_t count = 0;
    for (size_t at = 0; at + 4 <= image.count && count + 1 < sizeof found; count++) {
        size_t length = image.items[at] + 256U * image.items[at + 1];
        found[count] = (char)(length ? '0' + length / 100 : '|');
        at += length ? 8 + length + length % 2 : 4;
    }
    free(image.items);
    return CHECK_TEXT(found, layout);
}

SxcAgent *openAgentOn(Array *array)
{
    for (size_t i = 0; i < array->command.deviceCount; i++)
        array->specs[i].flags |= sxcDeviceWritable;
    SxcAgentSpec spec = {sizeof spec, .command = &array->command};
    return sxcOpenAgentWith(&spec, runOptionsOf(array));
}

SxcStatus runAgent(SxcAgent *agent, Array *array, const SxcOrder *orders, size_t count)
{
    SxcCommand command = array->command;
    command.devices = NULL;
    command.deviceCount = 0;
    command.orders = orders;
    command.orderCount = count;
    array->fallbacks[0] = '\0';
    return sxcAgentRun(agent, &command);
}

void moveTape(Lun *tape, uint64_t position)
{
    SxcTask task;
    MUST(sxcSendToDrive(tape->medium, sxcLocateCdb(position), NULL, 0, 10, &task) == sxcTapeDone);
}
