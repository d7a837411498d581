<mover version="1" listen="127.0.0.1:0" target="iqn.2026-01.com.example:mover" max-sessions="8" login-timeout="20">
  <disk name="data" url="data.img" size="1M" block-size="4096" serial="one"/>
  <tape name="backup" url="backup.tap" capacity="10M"/>
  <initiator name="iqn.2026-01.com.example:host" user="someone" secret="not-a-real-secret">
    <lun device="data" number="5" read-only="true"/>
  </initiator>
</mover>
