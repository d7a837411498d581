/* untap IMAGE [NUMBER]: prints the records of a SIMH image's first file, or of another. */
#include <err.h>
#include <errno.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

int main(int count, char **arguments)
{
    static char record[1 << 24];
    FILE *image = count > 1 ? fopen(arguments[1], "r") : NULL;
    if (!image)
        errx(2, "usage: untap IMAGE [NUMBER]");
    unsigned long wanted = count > 2 ? strtoul(arguments[2], NULL, 10) : 1;
    /* tar leaves at the end of its archive, without reading the last record's padding. */
    signal(SIGPIPE, SIG_IGN);
    uint8_t word[4];
    for (unsigned long file = 1; file <= wanted && fread(word, sizeof word, 1, image) == 1;) {
        size_t length = (size_t)(word[0] | word[1] << 8 | word[2] << 16);
        file += length == 0;
        if (length > 0 && (fread(record, length + length % 2, 1, image) != 1 ||
                           fread(word, sizeof word, 1, image) != 1))
            errx(1, "the image ends inside a record");
        if (file == wanted && fwrite(record, 1, length, stdout) != length)
            exit(errno != EPIPE);
    }
    fclose(image);
    return fflush(stdout) != 0 && errno != EPIPE;
}
