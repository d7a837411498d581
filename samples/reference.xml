<!--
  A backup stream with headers that fall anywhere: 384 KiB of disk and two literals become three
  records of 128 KiB and a last one of 500 bytes. It takes 8 segments and stages nothing.
-->
<job version="1">
  <disk name="data" url="data.img" size="8M"/>
  <tape name="backup" url="reference.tap"/>
  <orders>
    <disk-to-fifo disk="data" lba="0" blocks="0x300" fifo="F1"/>

    <!-- 0x174 bytes, in rows of 62. -->
    <literal-to-fifo fifo="F2" text="[file header, row 1..........................................]"/>
    <literal-to-fifo fifo="F2" text="[file header, row 2..........................................]"/>
    <literal-to-fifo fifo="F2" text="[file header, row 3..........................................]"/>
    <literal-to-fifo fifo="F2" text="[file header, row 4..........................................]"/>
    <literal-to-fifo fifo="F2" text="[file header, row 5..........................................]"/>
    <literal-to-fifo fifo="F2" text="[file header, row 6..........................................]"/>

    <literal-to-fifo fifo="F3" text="[chunk header 1................]"/>
    <literal-to-fifo fifo="F3" text="[chunk header 2................]"/>
    <literal-to-fifo fifo="F3" text="[chunk header 3................]"/>
    <literal-to-fifo fifo="F3" text="[trailer.......................]"/>

    <fifo-move from="F3" to="F4" bytes="0x20"/>
    <fifo-move from="F2" to="F4" bytes="0x174"/>
    <fifo-move from="F1" to="F4" bytes="0x3FE6C"/>

    <fifo-move from="F3" to="F4" bytes="0x20"/>
    <fifo-move from="F1" to="F4" bytes="0x1FFE0"/>

    <fifo-move from="F3" to="F4" bytes="0x20"/>
    <fifo-move from="F1" to="F4" bytes="0x1B4"/>
    <fifo-move from="F3" to="F4" bytes="0x20"/>

    <fifo-to-tape fifo="F4" tape="backup" records="3" record-size="0x20000"/>
    <fifo-to-tape fifo="F4" tape="backup" records="1" record-size="0x1F4"/>
  </orders>
</job>
