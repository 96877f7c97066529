# The participant's texts in Spanish. They are model-translated, so have a native speaker
# read them before a study. Any of them can be replaced under display.texts.
classes:
  left: izquierda
  right: derecha
  hands: manos
  feet: pies
  tongue: lengua
  rest: reposo
movements:
  left: imagine que aprieta una pelota con la mano izquierda
  right: imagine que aprieta una pelota con la mano derecha
  hands: imagine que aprieta una pelota con cada mano
  feet: imagine que pisa unos pedales con ambos pies
  tongue: imagine que presiona la lengua contra el paladar
  rest: no imagine nada y relájese
ready: Prepárese
rest: Descanso
hit: Correcto
miss: Otro lado
timeout: Tiempo agotado
guided: Relájese
void: Este intento no cuenta
paused: En pausa
eyes: Movimiento de ojos
muscle: Relaje la mandíbula y los hombros
bad_signal: Problema de señal
late: La señal llega con retraso
no_signal: Sin señal. Reconectando…
simulated: Datos simulados
calibration: Calibración
feedback: Retroalimentación
transfer: Sin retroalimentación
baseline: Registro en reposo
eyes_open: Mire la cruz, no se mueva y relájese. No imagine nada. Un tono indica el final
  del reposo.
eyes_closed: Cierre los ojos, no se mueva y relájese. Ábralos cuando oiga el tono.
close_eyes: Ojos cerrados
control: Control libre
control_instructions: No hay indicaciones. Relájese hasta que aparezca la barra. Para dar
  una orden, imagine ese movimiento hasta que la barra llegue a su línea; el resto del
  tiempo, no imagine nada.
prompt: Imagine ahora
prompt_instructions: Relájese y no imagine nada la mayor parte del tiempo. De vez en cuando
  aparece el nombre de un movimiento sobre la barra. Imagínelo, sin moverse, mientras se
  vea su nombre.
run: Serie
run_done: Serie completada
trials: Intentos
welcome: Le damos la bienvenida
welcome_back: Seguimos donde lo dejamos
checking: Estamos comprobando los electrodos. No se mueva y relájese.
calibration_instructions: Mire la cruz. Cuando aparezca una flecha, imagine ese movimiento,
  sin moverse, hasta que la barra se llene. La barra se llena sola. Parpadee en los descansos.
feedback_instructions: Su imaginación mueve la barra. Cuando aparezca una flecha, imagine
  ese movimiento, sin moverse, hasta que la barra llegue a la línea del lado de la flecha.
  Parpadee en los descansos.
transfer_instructions: Esta vez no hay barra ni resultado. Cuando aparezca una flecha,
  imagine ese movimiento, sin moverse, mientras se vea la flecha. Parpadee en los descansos.
how_to_imagine: Sienta el movimiento en los músculos, como si lo hiciera, en lugar de verlo.
  Repítalo de forma constante y mantenga el cuerpo quieto.
wait: Tómese un descanso
thanks: Esta fue la última serie. ¡Gracias!
guess: ¿Qué tipo de retroalimentación cree que recibió?
guess_true: 'Real: la barra seguía mi propia actividad cerebral'
guess_sham: 'Ficticia: la barra no seguía mi actividad cerebral'
guess_unsure: No lo sé
choose: Pulse el número de su respuesta
progress: Su progreso
today: Hoy
day: Día
best_run: Mejor serie
new_best: ¡Su mejor serie hasta ahora!
streak: Más aciertos seguidos
encouragement: Todos tenemos días distintos. Cada serie sirve de práctica.
rig_test: Prueba del equipo
sit_still: No se mueva y mire la pantalla
blink_now: Parpadee con fuerza, más o menos una vez por segundo
clench_now: Apriete los dientes y manténgalos así
eyes_shut: Cierre los ojos hasta que oiga el tono
go_on: 'Espacio: continuar'
leave: 'Esc: detener'
