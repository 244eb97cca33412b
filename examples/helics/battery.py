"""A HELICS federate that knows nothing of cosim: a battery that answers the frequency. Takes the broker's host:port."""

import sys

import helics as h

STEP_S, END_S, KW_PER_HZ = 0.1, 20.0, 2e6

info = h.helicsCreateFederateInfo()
h.helicsFederateInfoSetCoreTypeFromString(info, "zmq_ss")
h.helicsFederateInfoSetCoreInitString(info, f"--federates=1 --broker_address={sys.argv[1]} --local_interface=127.0.0.1")
h.helicsFederateInfoSetFlagOption(info, h.HELICS_FLAG_UNINTERRUPTIBLE, True)
h.helicsFederateInfoSetFlagOption(info, h.HELICS_FLAG_WAIT_FOR_CURRENT_TIME_UPDATE, True)
federate = h.helicsCreateValueFederate("battery", info)
frequency = h.helicsFederateRegisterSubscription(federate, "grid/frequency", "Hz")
power = h.helicsFederateRegisterGlobalTypePublication(federate, "battery/power", "double", "kW")

h.helicsFederateEnterExecutingMode(federate)
for count in range(1, round(END_S / STEP_S) + 1):
    h.helicsPublicationPublishDouble(power, KW_PER_HZ * (h.helicsInputGetDouble(frequency) - 50.0))
    h.helicsFederateRequestTime(federate, count * STEP_S)
h.helicsFederateDisconnect(federate)
