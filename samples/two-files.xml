<!-- Two files on a disk become one tape record, with a header before each and no slack. -->
<job version="1">
  <disk name="data" url="data.img" size="8M"/>
  <tape name="backup" url="two-files.tap"/>
  <orders>
    <!-- The first file has 1,800 bytes in 4 blocks, and the second 6,300 in 13. -->
    <disk-to-fifo disk="data" lba="100" blocks="4" fifo="files"/>
    <disk-to-fifo disk="data" lba="200" blocks="13" fifo="files"/>

    <literal-to-fifo fifo="record" text="[record][file 1]"/>
    <fifo-move from="files" to="record" bytes="1800"/>
    <fifo-discard fifo="files" bytes="248"/>

    <literal-to-fifo fifo="record" text="[file 2]"/>
    <fifo-move from="files" to="record" bytes="6300"/>
    <fifo-discard fifo="files" bytes="all"/>

    <fifo-to-tape fifo="record" tape="backup" records="1" record-size="8K" pad="true"/>
    <write-filemarks tape="backup" count="1"/>
  </orders>
</job>
