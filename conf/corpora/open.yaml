description: >-
  Corpus: the open corpus (real speech from FSDD and AN4, real noises). It is not Aurora-2,
  so its figures do not compare with published ones.

# Training, development and test draw on different parts of each noise, and only test_b has set B's noises.
sets:
  train_clean: {channel: g712}
  train_multi:
    {noises: &seen [metro, babble, car, crowd], snrs: [clean, 20, 15, 10, 5], channel: g712, share: conditions,
     noise_span: [0, 0.35]}
  dev:
    {noises: [metro, babble, car, crowd, factory], snrs: [clean, 20, 15, 10, 5, 0],
     channel: [g712, g712, g712, g712, mirs], noise_span: [0.35, 0.5]}
  test_a: &test {noises: *seen, snrs: [clean, 20, 15, 10, 5, 0, -5], channel: g712, share: noises, noise_span: [0.5, 1]}
  test_b: {<<: *test, noises: [restaurant, street, airport, train]}
  test_c: {<<: *test, noises: [metro, street], channel: mirs, shares: 4}

own_noises:
  test_own: {<<: *test, noise_span: [0, 1]}

# docs/corpora.md credits each source and gives its licence.
source:
  archive_url: https://codeload.github.com/{repository}/tar.gz/{commit}
  file_url: https://raw.githubusercontent.com/{repository}/{commit}/{path}
  pins:
    fsdd/recordings:
      repository: Jakobovski/free-spoken-digit-dataset
      commit: 26eb9aaf76e81b692f806f9140c2d2777410d7a1
      path: recordings
      sha256: dbd573d7cafe79c4b49f65718115e1304e24e067fa39eff18a660dc6cb9c360f
    an4:
      repository: cmusphinx/an4
      commit: b567d132f43304e70a2b2eca6077f22255311812
      path: .
      sha256: 711f9f3d4a27c401ab050d755fa5511027b4c09574cb0cd8a04b7d58f2d900de
    noise/metro.wav:
      repository: consint/Tumult
      commit: 723c05ffbb55323f3ee2fb7a75228fac7c776ef2
      path: Samples/world/underground_large-underground-metro-station-heavy-ventilation-and-distant-echo-voices.wav
      sha256: a95a7d34bee89f3808f0ab03025b7e3a7476701e701a6ff9ec322fd3e33773ac
    noise/babble.wav:
      repository: hhhaaahhhaa/Dynamic-SUTA
      commit: c791be6247d1a91a412094b868d55e589c6dc3cb
      path: preprocess/res/Babble_4.wav
      sha256: efe74a9f9a011c13de39e16bef362f0d60f574ce416d11b6058662bef312a80d
    noise/car.mp3:
      repository: trynoice/android-app
      commit: b50c5148cfe4f525bf1a3aaad823a7d5751d2482
      path: app/src/main/assets/electric_car_0.mp3
      sha256: 0684d540946e35d12df9a25b107818c16a741fb59b39b788a0be5b9fe55e7d00
    noise/crowd.wav:
      repository: consint/Tumult
      commit: 723c05ffbb55323f3ee2fb7a75228fac7c776ef2
      path: Samples/world/crowd_large_crowd_medium_distance_stereo.wav
      sha256: ff13d7490357c0499f47a9fad78dc4bf626d932990bec5c9452ae02bb436255d
    noise/restaurant.ogg:
      repository: rafaelmardojai/blanket
      commit: 8b1c27aedde1d6ad8053ce5ad351a2924bcdb766
      path: data/resources/sounds/coffee-shop.ogg
      sha256: 397b5d95f06df69ba2989147cf9c37a417b2dc5950c1a16fbe6be6fa372d25ef
    noise/street.ogg:
      repository: rafaelmardojai/blanket
      commit: 8b1c27aedde1d6ad8053ce5ad351a2924bcdb766
      path: data/resources/sounds/city.ogg
      sha256: 3e9a574a0d93f75872e0f37304c622e6cb76b28714deb1a50af666293105ae75
    noise/airport.wav:
      repository: hhhaaahhhaa/Dynamic-SUTA
      commit: c791be6247d1a91a412094b868d55e589c6dc3cb
      path: preprocess/res/AirportAnnouncements_2.wav
      sha256: 9e1dd19a58d63baf5e64cbef1743ee6e28a3d427cd8e4f7134625659a7582bf2
    noise/train.ogg:
      repository: rafaelmardojai/blanket
      commit: 8b1c27aedde1d6ad8053ce5ad351a2924bcdb766
      path: data/resources/sounds/train.ogg
      sha256: b749ecf8f04842075c061e2f5572c85b2827d9ecc0670476f3339a9288bb4d71
    noise/factory.wav:
      repository: consint/Tumult
      commit: 723c05ffbb55323f3ee2fb7a75228fac7c776ef2
      path: Samples/machine/machine2_dough-machine-electricity-001_cut.wav
      sha256: 7aebcb113b98b5ba9615adb7b2dc9be044d50a6e1ca487c6c5a6cb14407bdd35
    noise/siren.ogg:
      repository: Fris0uman/CDDA-Soundpacks
      commit: 88586bb600eae4b053a8928bddbd5371d0b1ecc6
      path: sound/CC-Sounds/environment/ambient/police_siren.ogg
      sha256: 654ce915f0506876e963d82d753991a1f72f8be9cd97ee2666f02a5e576c69b0
