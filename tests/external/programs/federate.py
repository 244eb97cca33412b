"""The other federate: federate.py OPTIONS_AS_JSON. It publishes y in kW, twice the x that it has heard."""

import json
import sys

import helics as h
import misbehave

options = json.loads(sys.argv[1])
fault = options.get("fault", "")
misbehave.begin(fault)

info = h.helicsCreateFederateInfo()
h.helicsFederateInfoSetCoreTypeFromString(info, options["core"])
h.helicsFederateInfoSetCoreInitString(
    info,
    f"--federates=1 --broker_address=127.0.0.1 --brokerport={options['broker']} "
    f"--local_interface=127.0.0.1 --port={options['port']}",
)
h.helicsFederateInfoSetFlagOption(info, h.HELICS_FLAG_UNINTERRUPTIBLE, True)
h.helicsFederateInfoSetFlagOption(info, h.HELICS_FLAG_WAIT_FOR_CURRENT_TIME_UPDATE, options.get("waits", False))
h.helicsFederateInfoSetFlagOption(info, h.HELICS_FLAG_ONLY_TRANSMIT_ON_CHANGE, options.get("changes") == "all")
federate = h.helicsCreateValueFederate("partner", info)
x = None if options.get("deaf") else h.helicsFederateRegisterSubscription(federate, "other/x", "")
kind = "string" if fault == "not a number" else "double_vector"
y = h.helicsFederateRegisterGlobalTypePublication(federate, "y", kind, options.get("unit", "kW"))
h.helicsPublicationSetOption(y, h.HELICS_HANDLE_OPTION_ONLY_TRANSMIT_ON_CHANGE, "changes" in options)

h.helicsFederateEnterExecutingMode(federate)
every = options.get("every", 1)
try:
    for time_s in range(0, options.get("until", 6), every):
        heard = [time_s] if x is None else h.helicsInputGetVector(x) if h.helicsInputIsUpdated(x) else [0.0]
        if options.get("unguarded"):
            heard = [h.helicsInputGetDouble(x)]
        heard = [min(one, options.get("most", one)) for one in heard]
        value = misbehave.output(fault, time_s, 1000.0)
        if kind == "string":
            h.helicsPublicationPublishString(y, str(value))
        else:
            h.helicsPublicationPublishVector(y, value if isinstance(value, list) else [value * one for one in heard])
        h.helicsFederateRequestTime(federate, time_s + every)
finally:
    h.helicsFederateDisconnect(federate)
