"""The controllers that ship with utlsp."""
