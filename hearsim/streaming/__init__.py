"""The causal aid on EEG from Lab Streaming Layer, and a simulated listener to try it on."""
