# The participant's texts in French. They are model-translated, so have a native speaker
# read them before a study. Any of them can be replaced under display.texts.
classes:
  left: gauche
  right: droite
  hands: mains
  feet: pieds
  tongue: langue
  rest: repos
movements:
  left: imaginez que vous serrez une balle de la main gauche
  right: imaginez que vous serrez une balle de la main droite
  hands: imaginez que vous serrez une balle dans chaque main
  feet: imaginez que vous appuyez des deux pieds sur des pédales
  tongue: imaginez que vous pressez la langue contre le palais
  rest: n’imaginez rien et détendez-vous
ready: Préparez-vous
rest: Repos
hit: Réussi
miss: Autre côté
timeout: Temps écoulé
guided: Détendez-vous
void: Cet essai ne compte pas
paused: En pause
eyes: Mouvement des yeux
muscle: Relâchez la mâchoire et les épaules
bad_signal: Problème de signal
late: Le signal est en retard
no_signal: Pas de signal. Reconnexion…
simulated: Données simulées
calibration: Calibrage
feedback: Avec retour
transfer: Sans retour
baseline: Mesure au repos
eyes_open: Regardez la croix, restez immobile et détendez-vous. N’imaginez rien. Un son
  marque la fin du repos.
eyes_closed: Fermez les yeux, restez immobile et détendez-vous. Ouvrez-les quand vous entendez
  le son.
close_eyes: Yeux fermés
control: Contrôle libre
control_instructions: Il n’y a pas de consignes à l’écran. Détendez-vous jusqu’à ce que
  la barre apparaisse. Pour donner une commande, imaginez le mouvement jusqu’à ce que la
  barre atteigne sa ligne. Sinon, n’imaginez rien.
prompt: Imaginez maintenant
prompt_instructions: La plupart du temps, détendez-vous et n’imaginez rien. De temps en
  temps, le nom d’un mouvement apparaît au-dessus de la barre. Imaginez-le, sans bouger,
  tant que son nom reste affiché.
run: Série
run_done: Série terminée
trials: Essais
welcome: Bienvenue
welcome_back: Nous reprenons là où nous en étions
checking: Nous vérifions les électrodes. Restez immobile et détendez-vous.
calibration_instructions: Regardez la croix. Quand une flèche apparaît, imaginez ce mouvement,
  sans bouger, jusqu’à ce que la barre soit pleine. La barre se remplit toute seule. Clignez
  des yeux pendant les repos.
feedback_instructions: Votre imagination déplace la barre. Quand une flèche apparaît, imaginez
  ce mouvement, sans bouger, jusqu’à ce que la barre atteigne la ligne du côté de la flèche.
  Clignez des yeux pendant les repos.
transfer_instructions: Cette fois, il n’y a ni barre ni résultat. Quand une flèche apparaît,
  imaginez ce mouvement, sans bouger, tant que la flèche reste affichée. Clignez des yeux
  pendant les repos.
how_to_imagine: Ressentez le mouvement dans vos muscles, comme si vous le faisiez, plutôt
  que de le regarder. Répétez-le régulièrement et gardez le corps immobile.
wait: Faites une pause
thanks: C’était la dernière série. Merci !
guess: Quel type de retour pensez-vous avoir reçu ?
guess_true: 'Retour réel : la barre suivait ma propre activité cérébrale'
guess_sham: 'Retour factice : la barre ne suivait pas mon activité cérébrale'
guess_unsure: Je ne sais pas
choose: Appuyez sur le numéro de votre réponse
progress: Vos progrès
today: Aujourd’hui
day: Jour
best_run: Meilleure série
new_best: Votre meilleure série jusqu’ici !
streak: Record de réussites d’affilée
encouragement: Les jours varient pour tout le monde. Chaque série est un entraînement.
rig_test: Test du matériel
sit_still: Restez immobile et regardez l’écran
blink_now: Clignez fort des yeux, environ une fois par seconde
clench_now: Serrez les dents et maintenez
eyes_shut: Fermez les yeux jusqu’au signal sonore
go_on: 'Espace : continuer'
leave: 'Échap : arrêter'
