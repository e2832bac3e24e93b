"""Farms, their actuators and their sensors."""
