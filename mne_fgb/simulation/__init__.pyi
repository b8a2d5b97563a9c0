from .paper import simulate_paper as simulate_paper
from .speech import simulate_speech as simulate_speech
