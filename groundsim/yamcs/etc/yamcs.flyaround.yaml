mdb:
  - type: xtce
    args: {file: $xtce_name}

# Both links connect to `flyaround ground gateway`. Yamcs's UDP links would listen on every interface.
dataLinks:
  - name: telemetry
    class: org.yamcs.tctm.TcpTmDataLink
    stream: tm_realtime
    host: 127.0.0.1
    port: $telemetry_port
    # In ms. Yamcs starts its links before its recorders, which would miss the events that have waited.
    initialDelay: 3000
    packetInputStreamClassName: org.yamcs.tctm.CcsdsPacketInputStream
    packetInputStreamArgs: {maxPacketLength: 65542}
    packetPreprocessorClassName: org.yamcs.tctm.GenericPacketPreprocessor
    # The APID and the count together keep apart packets of the same millisecond.
    packetPreprocessorArgs: {timestampOffset: 6, seqCountOffset: 0}

  - name: commands
    class: org.yamcs.tctm.TcpTcDataLink
    stream: tc_realtime
    host: 127.0.0.1
    port: $command_port
    # Fills in the length, the count, the time of issue and the CRC. The gateway needs all four.
    commandPostprocessorClassName: org.yamcs.tctm.IssCommandPostprocessor
    commandPostprocessorArgs:
      errorDetection: {type: CRC-16-CCIIT}

streamConfig:
  tm:
    - {name: tm_realtime, processor: realtime}
  tc:
    - {name: tc_realtime, processor: realtime}
  cmdHist: [cmdhist_realtime]
  event: [events_realtime]
  param: [sys_param, proc_param]
  parameterAlarm: [alarms_realtime]

services:
  - class: org.yamcs.archive.XtceTmRecorder
  - class: org.yamcs.archive.ParameterRecorder
  - class: org.yamcs.archive.EventRecorder
  - class: org.yamcs.archive.AlarmRecorder
  - class: org.yamcs.archive.CommandHistoryRecorder
  - class: org.yamcs.archive.ReplayServer
  - class: org.yamcs.parameter.SystemParametersService
  - class: org.yamcs.ProcessorCreatorService
    args: {name: realtime, type: realtime}
  - class: org.yamcs.parameterarchive.ParameterArchive
    args:
      realtimeFiller: {enabled: true}
      backFiller: {enabled: false}
