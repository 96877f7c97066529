# The participant's texts in German. They are model-translated, so have a native speaker
# read them before a study. Any of them can be replaced under display.texts.
classes:
  left: links
  right: rechts
  hands: Hände
  feet: Füße
  tongue: Zunge
  rest: Ruhe
movements:
  left: Stellen Sie sich vor, mit der linken Hand einen Ball zu drücken
  right: Stellen Sie sich vor, mit der rechten Hand einen Ball zu drücken
  hands: Stellen Sie sich vor, mit jeder Hand einen Ball zu drücken
  feet: Stellen Sie sich vor, mit beiden Füßen Pedale zu treten
  tongue: Stellen Sie sich vor, die Zunge gegen den Gaumen zu drücken
  rest: Stellen Sie sich nichts vor und entspannen Sie sich
ready: Gleich geht es los
rest: Pause
hit: Richtig
miss: Andere Seite
timeout: Zeit abgelaufen
guided: Entspannen
void: Dieser Versuch zählt nicht
paused: Angehalten
eyes: Augenbewegung
muscle: Bitte Kiefer und Schultern entspannen
bad_signal: Signalstörung
late: Das Signal ist verzögert
no_signal: Kein Signal. Verbindung wird wiederhergestellt…
simulated: Simulierte Daten
calibration: Kalibrierung
feedback: Rückmeldung
transfer: Ohne Rückmeldung
baseline: Ruhemessung
eyes_open: Schauen Sie auf das Kreuz, sitzen Sie still und entspannen Sie sich. Stellen
  Sie sich nichts vor. Ein Ton beendet die Ruhephase.
eyes_closed: Schließen Sie die Augen, sitzen Sie still und entspannen Sie sich. Öffnen
  Sie die Augen, wenn Sie den Ton hören.
close_eyes: Augen geschlossen
control: Freie Steuerung
control_instructions: Es gibt keine Hinweise. Entspannen Sie sich, bis der Balken erscheint.
  Um einen Befehl zu geben, stellen Sie sich die Bewegung vor, bis der Balken seine Linie
  erreicht. Stellen Sie sich sonst nichts vor.
prompt: Jetzt vorstellen
prompt_instructions: Entspannen Sie sich und stellen Sie sich die meiste Zeit nichts vor.
  Ab und zu wird über dem Balken eine Bewegung genannt. Stellen Sie sich diese vor, ohne
  sich zu bewegen, solange ihr Name zu sehen ist.
run: Durchgang
run_done: Durchgang beendet
trials: Versuche
welcome: Willkommen
welcome_back: Wir machen weiter, wo wir aufgehört haben
checking: Wir prüfen die Elektroden. Bitte sitzen Sie still und entspannen Sie sich.
calibration_instructions: Schauen Sie auf das Kreuz. Wenn ein Pfeil erscheint, stellen
  Sie sich die Bewegung vor, ohne sich zu bewegen, bis der Balken voll ist. Der Balken
  füllt sich von selbst. Blinzeln Sie in den Pausen.
feedback_instructions: Ihre Vorstellung bewegt den Balken. Wenn ein Pfeil erscheint, stellen
  Sie sich die Bewegung vor, ohne sich zu bewegen, bis der Balken die Linie auf der Seite
  des Pfeils erreicht. Blinzeln Sie in den Pausen.
transfer_instructions: Diesmal gibt es keinen Balken und kein Ergebnis. Wenn ein Pfeil
  erscheint, stellen Sie sich die Bewegung vor, ohne sich zu bewegen, solange der Pfeil
  zu sehen ist. Blinzeln Sie in den Pausen.
how_to_imagine: Spüren Sie die Bewegung in den Muskeln, als würden Sie sie ausführen, statt
  ihr zuzusehen. Wiederholen Sie sie gleichmäßig und halten Sie den Körper still.
wait: Machen Sie eine Pause
thanks: Das war der letzte Durchgang. Vielen Dank!
guess: Welche Art von Rückmeldung hatten Sie Ihrer Meinung nach?
guess_true: 'Echte Rückmeldung: Der Balken folgte meiner eigenen Hirnaktivität'
guess_sham: 'Scheinrückmeldung: Der Balken folgte nicht meiner Hirnaktivität'
guess_unsure: Ich weiß es nicht
choose: Drücken Sie die Nummer Ihrer Antwort
progress: Ihr Fortschritt
today: Heute
day: Tag
best_run: Bester Durchgang
new_best: Ihr bisher bester Durchgang!
streak: Meiste Treffer in Folge
encouragement: Bei allen ist jeder Tag anders. Jeder Durchgang ist Übung.
rig_test: Gerätetest
sit_still: Sitzen Sie still und schauen Sie auf den Bildschirm
blink_now: Blinzeln Sie kräftig, etwa einmal pro Sekunde
clench_now: Beißen Sie die Zähne zusammen und halten Sie die Spannung
eyes_shut: Schließen Sie die Augen, bis Sie den Ton hören
go_on: 'Leertaste: weiter'
leave: 'Esc: beenden'
