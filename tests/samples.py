"""One invented scoring in each text format, for a recording that starts at 23:59:00 on 9 March 2031."""


def _events(template, rows):
    return "".join(
        f"<ScoredEvent>{template}<Start>{{}}</Start><Duration>{{}}</Duration></ScoredEvent>".format(*r) for r in rows
    )


SCORINGS = {
    "plain CSV": "onset_s,duration_s,label\n75,12,hypopnea\n48,17,Mixed Apnea\n30,60,N2\n90,30,W\n99,5,RERA\n",
    "Noxturnal CSV": """Heure de début,Heure de fin,Événement,Durée,
[],[],[],[s],
09/03/2031 23:59:30,10/03/2031 00:00:00,N2,30,
09/03/2031 23:59:48,10/03/2031 00:00:05,A. Mixte,17.00,
10/03/2031 00:00:00,10/03/2031 00:00:30,REM,30,
10/03/2031 00:00:15,10/03/2031 00:00:27,Hypopn?e,12,
10/03/2031 00:00:27,10/03/2031 00:00:30,Micro-éveil,3,
10/03/2031 00:00:30,10/03/2031 00:01:00,Éveil,30,
""",
    "Noxturnal CSV, English": """Event;Duration;Start Time;Start Epoch
[];[s];[];[]
N2;60;3/9/2031 11:59:30 PM;2
A. Mixed;17,0;3/9/2031 11:59:48 PM;2
H.Mixed;12;3/10/2031 12:00:15 AM;3
""",
    "NSRR XML": "<PSGAnnotation><EpochLength>30</EpochLength><ScoredEvents>"
    + _events(
        "<EventConcept>{}</EventConcept><ClockTime>00.00.00 23.59.00</ClockTime>", [("Recording Start Time", 0, 3600)]
    )
    + _events(
        "<EventConcept>{}</EventConcept>",
        [
            ("Mixed apnea|Mixed Apnea", 48, 17),
            ("Unsure|Unsure", 75, 12),
            ("SpO2 desaturation|SpO2 desaturation", 80, 9),
            ("Wake|0", 0, 30),
            ("Stage 2 sleep|2", 30, 60),
        ],
    )
    + "</ScoredEvents></PSGAnnotation>",
    "Profusion XML": "<CMPStudyConfig><EpochLength>30</EpochLength><ScoredEventSettings><ScoredEventSetting>"
    "<Name>Central Apnea</Name></ScoredEventSetting></ScoredEventSettings><ScoredEvents>"
    + _events("<Name>{}</Name>", [("Mixed Apnea", 48, 17), ("Hypopnea", 75, 12), ("Arousal (ASDA)", 87, 5)])
    + "</ScoredEvents><SleepStages>"
    + "".join(f"<SleepStage>{code}</SleepStage>" for code in (0, 2, 5, 9))
    + "</SleepStages></CMPStudyConfig>",
    "Alice RML": """<?xml version="1.0" encoding="utf-8"?>
<PatientStudy xmlns="http://www.respironics.com/PatientStudy.xsd"><Acquisition><Sessions><Session>
<RecordingStart>2031-03-09T23:59:00</RecordingStart><Duration>90</Duration></Session></Sessions></Acquisition>
<ScoringData><Events><Event Family="Respiratory" Type="MixedApnea" Start="48" Duration="17"/>
<Event Family="Respiratory" Type="Hypopnea" Start="75" Duration="12"/>
<Event Family="SpO2" Type="RelativeDesaturation" Start="80" Duration="9"/></Events>
<StagingData><MachineStaging><NeuroAdultAASMStaging><Stage Type="REM" Start="0"/></NeuroAdultAASMStaging>
</MachineStaging>
<UserStaging><NeuroRKStaging><Stage Type="Wake" Start="0"/><Stage Type="NonREM2" Start="30"/></NeuroRKStaging>
</UserStaging></StagingData></ScoringData></PatientStudy>""",
    "RemLogic text": """RemLogic Event Export
Recording Date:\t09/03/2031

Events Included:
APNEA-CENTRAL

Sleep Stage\tTime [hh:mm:ss]\tEvent\tDuration[s]
S2\t23:59:30\tSLEEP-S2\t30
S2\t23:59:48\tAPNEA-MIXED\t17
S2\t00:00:00\tSLEEP-REM\t30
S2\t00:00:15\tHYPOPNEA-CENTRAL\t12
S2\t00:00:27\tAROUSAL-APNEA\t4
""",
    "RemLogic text, French": """Heure [hh:mm:ss]\tEvénement\tDurée[s]
11.59.30 soir\tSLEEP-S2\t60
11.59.48 soir\tAPNEA-MIXED\t17
12.00.15 matin\tHYPOPNEA\t12
""",
    "DOMINO text": """Signal ID: FlowD\\flow
Start Time: 09-03-2031 23:59:00
Unit: s
Signal Type: Impuls

09.03.2031 23:59:48,000-00:00:05,000; 17;Gemischte Apnoe; N2
10.03.2031 00:00:15,000-00:00:27,000; 12;Hypopnoe; N2
10.03.2031 00:00:40,000-00:00:50,000; 10;Body event; Wach
""",
    "UCDDB events": """                Respiratory Event List
        Respiratory Event           Desaturation   Snore Arousal     B/T
 Time       Type   PB/CS  Duration  Low    %Drop                 Rate  Change
23:59:48  APNEA-M           17       86.1    6.6     +     -
00:00:15  HYP-O     PB      12                       -     +
00:09:55  POSSIBLE           8       91.3    2.2     -     -
\x1a""",
    "BIDS events.tsv": "onset\tduration\ttrial_type\n"
    "30\t60\tN2\n48\t17\tMixed apnea\n75\t12\tHypopnea\n88\tn/a\tArousal\n",
}
