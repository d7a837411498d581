/* A SIMH image. Whatever can be passed going forward can be passed going back, and appended to. */
#include "simulator/simh.h"
#include "tests/fuzz/fuzz.h"

static SxcTapeObjectKind runToEnd(SxcSimh *tape, int (*step)(SxcSimh *, SxcTapeObject *))
{
    SxcTapeObject object;
    do {
        if (step(tape, &object) != 0 || !sxcFits(object.dataOffset, object.length, tape->size))
            abort();
    } while (object.kind < sxcObjectEnd);
    return object.kind;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    SxcSimh tape = {.fd = makeFile(data, size).fd, .size = size};
    sxcFirstTapeObject(tape.fd, size);
    runToEnd(&tape, sxcSimhForward);
    uint64_t objects = tape.position;
    if (sxcSimhWriteRecord(&tape, "new", 3) != 0 || runToEnd(&tape, sxcSimhBack) != sxcObjectEnd ||
        tape.position != 0 || tape.filemarks != 0 ||
        runToEnd(&tape, sxcSimhForward) != sxcObjectEnd || tape.position != objects + 1)
        abort();
    close(tape.fd);
    return 0;
}
