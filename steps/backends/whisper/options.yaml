# Whisper as it comes, with no training. Set an option as in whisper@backend.model=openai/whisper-base.
listens: true
pretrained: model
train:
  model: openai/whisper-tiny # its id on the Hugging Face hub, or a folder
  language: en
decode:
  held: false # allow only the words of the training text
takes_language: false
