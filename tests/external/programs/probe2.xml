<fmiModelDescription fmiVersion="2.0" modelName="probe" guid="probe">
  <CoSimulation modelIdentifier="probe"/>
  <TypeDefinitions><SimpleType name="Power"><Real unit="kW"/></SimpleType></TypeDefinitions>
  <ModelVariables>
    <ScalarVariable name="x" valueReference="0" causality="input"><Real declaredType="Power" start="0"/></ScalarVariable>
    <ScalarVariable name="y" valueReference="1" causality="output"><Real unit="kW"/></ScalarVariable>
    <ScalarVariable name="gain" valueReference="2" causality="parameter" variability="tunable"><Real start="2" min="0"/></ScalarVariable>
    <ScalarVariable name="count" valueReference="3" causality="input" variability="discrete"><Integer start="0"/></ScalarVariable>
    <ScalarVariable name="on" valueReference="4" causality="parameter" variability="fixed"><Boolean start="true"/></ScalarVariable>
    <ScalarVariable name="fault" valueReference="5" causality="parameter" variability="fixed"><String start=""/></ScalarVariable>
    <ScalarVariable name="steps" valueReference="6" causality="output" variability="discrete"><Integer/></ScalarVariable>
    <ScalarVariable name="room.T" valueReference="10" causality="parameter" variability="fixed"><Real unit="K" start="0"/></ScalarVariable>
  </ModelVariables>
  <ModelStructure><Outputs><Unknown index="2"/><Unknown index="7"/></Outputs></ModelStructure>
</fmiModelDescription>
