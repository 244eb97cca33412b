<fmiModelDescription fmiVersion="3.0" modelName="probe" instantiationToken="probe">
  <CoSimulation modelIdentifier="probe" fixedInternalStepSize="0.5"/>
  <TypeDefinitions><Float64Type name="Power" unit="kW"/></TypeDefinitions>
  <ModelVariables>
    <Float64 name="x" valueReference="0" causality="input" declaredType="Power" start="0"/>
    <Float64 name="y" valueReference="1" causality="output" unit="kW"/>
    <Float64 name="gain" valueReference="2" causality="parameter" variability="tunable" start="2" min="0"/>
    <Int32 name="count" valueReference="3" causality="input" start="0"/>
    <Boolean name="on" valueReference="4" causality="parameter" variability="fixed" start="true"/>
    <String name="fault" valueReference="5" causality="parameter" variability="fixed"><Start value=""/></String>
    <Int32 name="steps" valueReference="6" causality="output"/>
    <Float64 name="row" valueReference="7" causality="input" unit="m.s-1" start="0 0 0"><Dimension start="3"/></Float64>
    <Float64 name="weights" valueReference="8" causality="parameter" variability="fixed" start="1 1 1"><Dimension start="3"/></Float64>
    <Float64 name="weighed" valueReference="9" causality="output" unit="widgets"><Dimension start="3"/></Float64>
    <Float64 name="room.T" valueReference="10" causality="parameter" variability="fixed" unit="K" start="0"/>
  </ModelVariables>
  <ModelStructure><Output valueReference="1"/><Output valueReference="6"/><Output valueReference="9"/></ModelStructure>
</fmiModelDescription>
