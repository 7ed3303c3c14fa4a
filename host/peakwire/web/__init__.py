"""The lab's station and its web page. docs/serve.md describes both.

A thread for each instrument stores what arrives. Worker processes read, analyse and draw. The server between
them only passes on small answers, and keeps nothing for any viewer, so no viewer can hold anything up.
"""
