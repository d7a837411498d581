<job version="1">
  <disk name="data"/>
  <disk name="copy" url="copy.img" block-size="4096" size="16K"/>
  <tape name="tape" url="job.tap"/>
  <orders>
    <literal-to-fifo fifo="a" text="[one]"/>
    <literal-to-fifo fifo="a" hex="5b74776f5d"/>
    <literal-to-fifo fifo="a" zeros="2"/>
    <disk-part-to-fifo disk="data" lba="0" offset="2" bytes="4" fifo="a"/>
    <fifo-copy from="a" to="b" bytes="all"/>
    <fifo-to-tape fifo="a" tape="tape" records="all" record-size="0x8"/>
    <write-filemarks tape="tape" count="1"/>
    <rewind tape="tape"/>
    <space tape="tape" records="1"/>
    <tape-part-to-fifo tape="tape" record-size="8" offset="4" bytes="4" fifo="c"/>
    <locate tape="tape" position="0"/>
    <tape-to-fifo tape="tape" records="1" record-size="8" fifo="c"/>
    <disk-to-fifo disk="data" lba="0" blocks="1" fifo="d"/>
    <fifo-discard fifo="d" bytes="12"/>
    <marker fifo="d" name="copied"/>
    <fifo-to-disk fifo="d" disk="copy" lba="1" blocks="all" pad="true"/>
    <fifo-to-disk-part fifo="b" disk="copy" lba="0" offset="1" bytes="5"/>
    <fifo-to-disk-bytes fifo="b" disk="copy" offset="6" bytes="all"/>
    <flush disk="copy"/>
    <disk-bytes-to-fifo disk="copy" offset="4K" bytes="2" fifo="d"/>
    <fifo-move from="d" to="c" bytes="all"/>
    <fifo-to-application fifo="c" bytes="all" file="given"/>
  </orders>
</job>
