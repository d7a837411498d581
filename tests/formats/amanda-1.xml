<amanda version="1" state="/etc/sxc/state" mover="embedded" record-size="64K">
  <directory path="/etc/sxc/saved"/>
  <tape name="one" url="/etc/sxc/one.tap"/>
</amanda>
