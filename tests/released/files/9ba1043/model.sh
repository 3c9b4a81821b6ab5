. ./waste.sh; echo yield={{heat}}; echo 'cost: {{time}}'; echo waste=$WASTE
echo lot = 007; echo peak = 9; echo peak = 4
