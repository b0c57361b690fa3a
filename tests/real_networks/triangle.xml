<?xml version="1.0" encoding="UTF-8"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0">
 <meta><unit>MBITPERSEC</unit></meta>
 <networkStructure>
  <nodes coordinatesType="geographical">
   <node id="a.1"><coordinates><x>10.0</x><y>50.0</y></coordinates></node>
   <node id="b"><coordinates><x>11.5</x><y>50.25</y></coordinates></node>
   <node id="c"><coordinates><x>-1.0</x><y>51.0</y></coordinates></node>
  </nodes>
  <links>
   <link id="ab">
    <source>a.1</source><target>b</target>
    <additionalModules>
     <addModule><capacity>10.0</capacity><cost>3.0</cost></addModule>
     <addModule><capacity>40.0</capacity><cost>10.0</cost></addModule>
    </additionalModules>
   </link>
   <link id="ab2">
    <source>b</source><target>a.1</target>
    <preInstalledModule><capacity>5.0</capacity><cost>7.0</cost></preInstalledModule>
   </link>
   <link id="bc">
    <source>b</source><target>c</target>
    <additionalModules>
     <addModule><capacity>10.0</capacity><cost>2.0</cost></addModule>
     <addModule><capacity>40.0</capacity><cost>20.0</cost></addModule>
    </additionalModules>
   </link>
   <link id="ac">
    <source>a.1</source><target>c</target>
    <additionalModules>
     <addModule><capacity>30.0</capacity><cost>50.0</cost></addModule>
    </additionalModules>
   </link>
  </links>
 </networkStructure>
 <demands>
  <demand id="d1"><source>a.1</source><target>c</target><demandValue>12.0</demandValue><maxPathLength>1</maxPathLength></demand>
  <demand id="d2"><source>c</source><target>a.1</target><demandValue>12.5</demandValue><maxPathLength>1</maxPathLength></demand>
  <demand id="d3"><source>b</source><target>c</target><demandValue>4.0</demandValue></demand>
 </demands>
</network>
